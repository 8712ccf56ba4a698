#pragma once
#include "nested.p4"
const bit<8> FROM_INCLUDE = NESTED;
