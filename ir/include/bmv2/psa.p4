// PSA with BMv2's widths, which are p4switch's own.
#include <psa.p4>
