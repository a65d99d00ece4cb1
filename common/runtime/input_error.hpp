#pragma once

#include <stdexcept>

namespace chipcell::runtime {

/// Bad usage or input, which the user can put right. Programs exit with status 2 for it.
class InputError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

}  // namespace chipcell::runtime
