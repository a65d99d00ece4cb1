#include "runtime/poller.hpp"

#include "runtime/thread.hpp"

namespace chipcell::runtime {

Poller::Poller(std::chrono::milliseconds period)
    : thread_([this, period](const std::stop_token& stop) {
          name_this_thread("poller");
          std::unique_lock lock(mutex_);
          while (arrived_.wait(lock, stop, [this] { return !waiters_.empty(); })) {
              for (Waiter& waiter : waiters_) {
                  if ((*waiter.ready)()) {
                      waiter.woken.notify_one();
                  }
              }
              lock.unlock();
              std::this_thread::sleep_for(period);
              lock.lock();
          }
      }) {}

void Poller::wait(const std::function<bool()>& ready, std::chrono::milliseconds patience) {
    std::unique_lock lock(mutex_);
    const auto waiter = waiters_.emplace(waiters_.end());
    waiter->ready = &ready;
    arrived_.notify_one();
    waiter->woken.wait_for(lock, patience, ready);
    waiters_.erase(waiter);
}

}  // namespace chipcell::runtime
