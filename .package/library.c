/* All of karst, compiled once. For a library that holds several SIMD widths, the build includes
 * names.h first, which gives each public function the suffix of this width. */
#define KARST_IMPLEMENTATION

#ifdef GRAIN_AT_LINK_TIME /* So that one build serves the programs and the tests. */
extern const int karst__grain;
#define KARST__GRAIN karst__grain
#endif

#include <karst/karst.h>

#ifdef GRAIN_AT_LINK_TIME
__attribute__((weak)) const int karst__grain = KARST__USUAL_GRAIN;
#endif
