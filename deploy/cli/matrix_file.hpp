#pragma once

#include <complex>
#include <string>
#include <string_view>
#include <vector>

namespace chipcell::cli {

/// A complex matrix from a user's CSV file, and where each row stood.
struct MatrixFile {
    static constexpr std::size_t max_bytes = std::size_t{256} << 20;

    std::string path;
    int columns = 0;
    std::vector<std::complex<double>> values{};  ///< row by row
    std::vector<int> lines{};

    int rows() const { return static_cast<int>(lines.size()); }

    /// For an error: "H.csv:3: column 2". Both indices start at 0.
    std::string place(int row, int column) const;
};

/// Reads a matrix as NumPy, MATLAB and spreadsheets write it; docs/usage.md lists the forms.
/// Throws runtime::InputError, naming the place.
MatrixFile read_matrix(const std::string& path, int max_columns);

/// The same for UTF-8 text with LF line ends.
MatrixFile parse_matrix(const std::string& path, std::string_view text, int max_columns);

}  // namespace chipcell::cli
