#include "deploy/cli/soak/relay.hpp"

#include <array>
#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <asio/steady_timer.hpp>
#include <asio/write.hpp>
#include <atomic>
#include <deque>
#include <thread>

namespace chipcell::cli::soak {
namespace {

using namespace std::chrono_literals;
using asio::ip::tcp;
using Clock = std::chrono::steady_clock;
using Socket = std::shared_ptr<tcp::socket>;

/// One direction of one connection. Its pending operations keep it alive.
class Pipe : public std::enable_shared_from_this<Pipe> {
public:
    Pipe(Socket from, Socket to, const std::atomic<double>& delay_seconds)
        : from_(std::move(from)),
          to_(std::move(to)),
          delay_seconds_(delay_seconds),
          timer_(to_->get_executor()) {}

    void read() {
        from_->async_read_some(
            asio::buffer(buffer_),
            [self = shared_from_this()](const asio::error_code& error, std::size_t count) {
                self->queue_.push_back({Clock::now(), std::string(self->buffer_.data(), count)});
                if (self->queue_.size() == 1) {
                    self->write();
                }
                if (!error) {
                    self->read();
                }
            });
    }

private:
    struct Piece {
        Clock::time_point arrival;
        std::string bytes;  ///< Empty at the end of the connection.
    };

    // NOLINTBEGIN(misc-no-recursion): a handler starts the next operation, and then returns.
    void write() {
        const Piece& piece = queue_.front();
        if ((Clock::now() - piece.arrival) / 1.0s < delay_seconds_) {
            timer_.expires_after(1ms);
            timer_.async_wait(
                [self = shared_from_this()](const asio::error_code&) { self->write(); });
        } else if (piece.bytes.empty()) {
            asio::error_code ignored;
            to_->shutdown(tcp::socket::shutdown_both, ignored);
        } else {
            asio::async_write(*to_, asio::buffer(piece.bytes),
                              [self = shared_from_this()](const asio::error_code&, std::size_t) {
                                  self->queue_.pop_front();
                                  if (!self->queue_.empty()) {
                                      self->write();
                                  }
                              });
        }
    }
    // NOLINTEND(misc-no-recursion)

    Socket from_;
    Socket to_;
    const std::atomic<double>& delay_seconds_;
    asio::steady_timer timer_;
    std::array<char, 65536> buffer_{};
    std::deque<Piece> queue_;
};

}  // namespace

class Relay::State {
public:
    explicit State(unsigned short destination_port)
        : destination_(asio::ip::address_v4::loopback(), destination_port) {
        accept();
        thread_ = std::jthread([this] { context_.run(); });
    }
    ~State() { context_.stop(); }

    unsigned short port() const { return acceptor_.local_endpoint().port(); }

    std::atomic<double> delay_seconds = 0;

private:
    void accept() {
        acceptor_.async_accept([this](asio::error_code error, tcp::socket accepted) {
            const auto near = std::make_shared<tcp::socket>(std::move(accepted));
            const auto far = std::make_shared<tcp::socket>(context_);
            if (!error && !far->connect(destination_, error)) {
                for (const auto& [from, to] : {std::pair{near, far}, {far, near}}) {
                    from->set_option(tcp::no_delay(true), error);
                    std::make_shared<Pipe>(from, to, delay_seconds)->read();
                }
            }
            accept();
        });
    }

    const tcp::endpoint destination_;
    asio::io_context context_;
    tcp::acceptor acceptor_{context_, {asio::ip::address_v4::loopback(), 0}};
    std::jthread thread_;
};

Relay::Relay(const std::string& destination)
    : state_(std::make_unique<State>(std::stoi(destination.substr(destination.rfind(':') + 1)))) {}

Relay::~Relay() = default;

std::string Relay::address() const {
    return "127.0.0.1:" + std::to_string(state_->port());
}

void Relay::set_delay(double seconds) {
    state_->delay_seconds = seconds;
}

}  // namespace chipcell::cli::soak
