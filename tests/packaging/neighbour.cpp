/* Names that a host code may have, and that blis.h would otherwise take or declare otherwise. */
#include <karst/karst.h>

extern "C" void dgemm_(char *, char *, int *, int *, int *, double *, double *, int *, double *,
                       int *, double *, double *, int *);

struct transfer {
  int restrict(int fine) const { return fine / 2; }
};

int main() { return transfer().restrict(1); }
