/* All of karst, compiled once. For a library that holds several SIMD widths, the build includes
 * names.h first, which gives each public function the suffix of this width. */
#define KARST__LIBRARY
#include <karst/karst.h>
