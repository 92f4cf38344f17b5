/* Binds each public function to the widest build of it that this processor can run. The dynamic
 * loader, or a static program's start-up code, asks once for each. All get the same answer, so a
 * flow is always used at the width that it was made for. */
#define KARST_COMPILED
#include <karst/karst.h>

/* It runs before constructors do. */
static int widest(void) {
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
    return 2;
  return __builtin_cpu_supports("avx512f") ? 8 : 4;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `name` is being declared. */
#define FUNCTION(name)                                                                             \
  __attribute__((visibility("hidden"))) __typeof__(name) name##__2, name##__4, name##__8;          \
  __attribute__((used)) static __typeof__(name) *choose_##name(void) {                             \
    const int lanes = widest();                                                                    \
    return lanes == 8 ? name##__8 : lanes == 4 ? name##__4 : name##__2;                            \
  }                                                                                                \
  __typeof__(name) name __attribute__((ifunc("choose_" #name)));
/* NOLINTEND(bugprone-macro-parentheses) */

#include "functions.h"
