/* A path of release 1.0, which programs may still include. */
#include "../checkpoint/checkpoint.h"
