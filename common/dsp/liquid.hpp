#pragma once

// liquid.h uses std::complex only if <complex> came first. Include it through this header.
#include <complex>

#include <liquid/liquid.h>
