#include "runtime/codebook_file.hpp"
#include "runtime/input_error.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace chipcell::fuzz {

void try_input(Bytes input) {
    try {
        const feedback::CodebookText text = runtime::read_codebook(as_file(input));
        require(feedback::CodebookText::parse(text.format(), "").name == text.name);
        static feedback::Codebooks books;
        books.replace(text);
    } catch (const runtime::InputError&) {
        // refused as a file
    } catch (const std::invalid_argument&) {
        // refused as a book
    }
}

}  // namespace chipcell::fuzz
