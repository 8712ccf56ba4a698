#include "itself.p4"
