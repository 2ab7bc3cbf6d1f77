#include "runtime/io/remote/remote_file.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/io/file/text_file.h"
#include "runtime/io/remote/s3/replies.h"
#include "runtime/io/remote/session.h"
#include "runtime/memory/block.h"

namespace tenon::engine {
namespace {

// Most footers fit, and it takes no longer to arrive than a few bytes do.
constexpr uint64_t tail_bytes = uint64_t{64} << 10;
// A longer range is fetched over several connections.
constexpr uint64_t longest_request = uint64_t{4} << 20;
// A longer reply keeps a temporary file of its own.
constexpr uint64_t longest_shared_reply = uint64_t{64} << 20;
constexpr uint64_t least_unforeseen_bytes = uint64_t{16} << 10;
// A gap is fetched with its neighbours if it is tiny, or at most this fraction of them.
constexpr uint64_t tiny_gap = uint64_t{4} << 10, gap_share = 8;
// Text is fetched in such steps, and the further ahead the more of it has been read.
constexpr uint64_t onward_step = uint64_t{2} << 20, onward_growth = 4, furthest_onward = uint64_t{32} << 20;

struct ContentRange {
  ByteRange range;
  uint64_t total;
};

// As in "bytes 0-9/100".
ContentRange content_range(const HttpReply& reply) {
  constexpr std::string_view unit = "bytes ";
  const std::string text = reply.header("content-range");
  const size_t dash = text.find('-'), slash = text.find('/');
  if (text.starts_with(unit) && dash < slash && slash != std::string::npos) {
    const auto first = whole_number(text.substr(unit.size(), dash - unit.size())),
               last = whole_number(text.substr(dash + 1, slash - dash - 1)),
               total = whole_number(text.substr(slash + 1));
    if (first && last && total && *first <= *last && *last < *total) return {{*first, *last + 1}, *total};
  }
  throw BrokenReply("the reply does not say which range it holds");
}

// Of a range, under the wrong status or without the file's size.
bool is_stray_range(const HttpReply& reply) {
  const std::string range = reply.header("content-range");
  if (reply.status != 200 || range.empty()) return reply.status == 206 && range.ends_with("/*");
  return range != fmt::format("bytes 0-{}/{}", reply.body_size - 1, reply.body_size);
}

// A weak tag may stay the same when the bytes change.
bool is_strong(const std::string& tag) {
  return !tag.empty() && !tag.starts_with("W/") &&
         std::ranges::all_of(tag, [](char c) { return c > ' ' && c <= '~'; });
}

std::vector<ByteRange> merged(std::vector<ByteRange> ranges) {
  std::ranges::sort(ranges, {}, &ByteRange::begin);
  std::vector<ByteRange> result;
  uint64_t last_size = 0;
  for (const ByteRange& range : ranges) {
    if (range.begin >= range.end) continue;
    const uint64_t size = range.end - range.begin;
    const uint64_t gap =
        std::max(tiny_gap, std::min(std::exchange(last_size, size) + size, longest_request) / gap_share);
    if (!result.empty() && range.begin <= result.back().end + gap) {
      result.back().end = std::max(result.back().end, range.end);
    } else {
      result.push_back(range);
    }
  }
  return result;
}

}  // namespace

struct RemoteFile::Extent {
  void send(HttpClient& client, HttpRequest request) {
    request.receive = [this](uint64_t offset, std::string_view bytes) {
      if (expected && offset + bytes.size() > *expected)
        throw BrokenReply("the reply is longer than it says");
      space->write(offset, bytes);
    };
    request.end = [this](const HttpReply& reply) {
      if (expected && reply.body_size != *expected) throw BrokenReply("the reply is shorter than it says");
      if (reply.body_size <= longest_shared_reply) space->share(reply.body_size);
    };
    exchange.emplace(client.send(std::move(request)));
  }

  ByteRange range{};
  std::optional<uint64_t> expected;  // The size of the body, if that is known before it comes.
  std::optional<Spool::Space> space;
  std::optional<Exchange> exchange;  // Last, so that it has stopped writing before the others end.
};

RemoteFile::RemoteFile(RemoteSession& session, Url url) : session_(session), url_(std::move(url)) {
  first_ = request_first(Part::tail);
}

std::shared_ptr<RemoteFile::Extent> RemoteFile::request_first(Part part) {
  const bool only_the_end = part == Part::tail;
  const auto extent = std::make_shared<Extent>();
  HttpRequest request = session_.request_for(url_);
  if (only_the_end) request.headers["range"] = fmt::format("bytes=-{}", tail_bytes);
  request.begin = [&into = *extent, &spool = session_.spool(), only_the_end](const HttpReply& reply) {
    if (only_the_end && reply.status == 206 && is_stray_range(reply)) {
      into.expected = reply.number("content-length");
    } else if (reply.status == 206 && only_the_end && !reply.header("content-range").ends_with("/0")) {
      const auto [range, total] = content_range(reply);
      if (range.end != total || total - range.begin != std::min(total, tail_bytes))
        throw BrokenReply("the server sent another range than was asked for");
      into.expected = total - range.begin;
    } else if (reply.status == 200) {
      into.expected =
          reply.header("transfer-encoding").empty() ? reply.number("content-length") : std::nullopt;
    } else if (reply.status == 206 && only_the_end) {
      into.expected = 0;
    } else {
      throw BrokenReply(fmt::format("the server answers HTTP {}, without the file", reply.status));
    }
    into.space.emplace(spool, into.expected > longest_shared_reply ? std::nullopt : into.expected);
  };
  extent->send(session_.client(), std::move(request));
  return extent;
}

void RemoteFile::open() {
  const std::lock_guard lock(mutex_);
  if (is_open_) return;
  const auto total_of = [](const HttpReply& reply) {
    return reply.status == 206 && reply.body_size > 0 ? content_range(reply).total : reply.body_size;
  };
  // Some servers refuse the range of a file that is shorter, or empty, and some any range from the end.
  if (const HttpReply& end = first_->exchange->wait();
      end.status == 416 || (!url_.is_s3() && (end.status == 400 || end.status == 501)) ||
      is_stray_range(end) || (total_of(end) > end.body_size && !is_strong(end.header("etag"))))
    first_ = request_first(Part::whole);
  const HttpReply& reply = successful_reply(*first_->exchange);
  if (is_stray_range(reply))
    throw first_->exchange->request().failure(sqlstate::io_error, "the server sends only a part of the file");
  size_ = total_of(reply);
  tag_ = reply.header("etag");
  came_whole_ = size_ == reply.body_size;
  first_->range = {size_ - reply.body_size, size_};
  extents_[size_] = first_;
  is_open_ = true;
  if (reply.status == 206 && is_strong(tag_)) session_.keep_a_while(std::move(first_), tail_bytes);
}

std::string RemoteFile::version() const {
  return is_strong(tag_) ? tag_ : "";
}

std::shared_ptr<RemoteFile::Extent> RemoteFile::request_range(ByteRange range) {
  const auto extent = std::make_shared<Extent>();
  extent->range = range;
  extent->space.emplace(session_.spool(), extent->expected = range.end - range.begin);
  HttpRequest request = session_.request_for(url_);
  request.headers["range"] = fmt::format("bytes={}-{}", range.begin, range.end - 1);
  request.headers["if-match"] = tag_;
  // Not every server heeds the condition.
  request.begin = [range, size = size_, tag = tag_, name = name()](const HttpReply& reply) {
    if (reply.header("etag") != tag) throw file_changed(name);
    if (reply.status == 200 && range.end - range.begin == size) return;
    if (reply.status != 206) throw BrokenReply("the server ignored the range that was asked for");
    const ContentRange sent = content_range(reply);
    if (sent.total != size) throw file_changed(name);
    if (sent.range.begin != range.begin || sent.range.end != range.end)
      throw BrokenReply("the server sent another range than was asked for");
  };
  extent->send(session_.client(), std::move(request));
  extents_[range.end] = extent;
  session_.keep_a_while(extent, range.end - range.begin);
  return extent;
}

void RemoteFile::cover(ByteRange range, Held& held) {
  for (uint64_t offset = range.begin; offset < range.end; offset = held.back()->range.end) {
    std::shared_ptr<Extent> next;
    for (auto entry = extents_.upper_bound(offset); entry != extents_.end() && next == nullptr;) {
      if ((next = entry->second.lock()) == nullptr) entry = extents_.erase(entry);
    }
    if (next == nullptr || next->range.begin > offset) {
      const uint64_t end = std::min({range.end, offset + longest_request, next ? next->range.begin : size_});
      next = request_range({offset, end});
    }
    held.push_back(std::move(next));
  }
}

RemoteFile::Held RemoteFile::fetch(std::vector<ByteRange> ranges) {
  for (ByteRange& range : ranges) range.end = std::min(range.end, size_);
  Held held;
  const std::lock_guard lock(mutex_);
  for (const ByteRange& range : merged(std::move(ranges))) cover(range, held);
  return held;
}

void RemoteFile::read(uint64_t offset, char* target, size_t size) {
  if (size == 0) return;
  Held held;
  std::unique_lock lock(mutex_);
  // A reader that nobody has fetched for goes from a header to what follows it.
  const auto known = extents_.upper_bound(offset);
  const std::shared_ptr<Extent> start = known == extents_.end() ? nullptr : known->second.lock();
  const bool is_foreseen = start != nullptr && start->range.begin <= offset;
  cover(
      {offset, std::min(size_, offset + std::max<uint64_t>(size, is_foreseen ? 0 : least_unforeseen_bytes))},
      held);
  lock.unlock();
  for (size_t done = 0; const std::shared_ptr<Extent>& extent : held) {
    const long status = extent->exchange->wait().status;
    if (status == 404 || status == 412 || status == 416) throw file_changed(name());
    successful_reply(*extent->exchange);
    const size_t more = std::min<uint64_t>(size - done, extent->range.end - offset - done);
    extent->space->read(offset + done - extent->range.begin, target + done, more);
    if ((done += more) == size) return;
  }
  throw Error(sqlstate::internal_error, fmt::format("a read went past the end of \"{}\"", name()));
}

RemoteFile::Held RemoteFile::fetch_onward(uint64_t offset, size_t size) {
  const uint64_t end = offset + size + std::min(offset * onward_growth, furthest_onward);
  return fetch({{offset / onward_step * onward_step, round_up(end, onward_step)}});
}

void RemoteFile::read_onward(uint64_t offset, char* target, size_t size) {
  const Held held = fetch_onward(offset, size);
  read(offset, target, size);
}

}  // namespace tenon::engine
