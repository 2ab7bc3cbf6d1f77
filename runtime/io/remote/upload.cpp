#include "runtime/io/remote/upload.h"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <deque>

#include "runtime/io/remote/s3/replies.h"

namespace tenon::engine {
namespace {

// S3 takes up to 10,000 parts, of at least 5 MiB but for the last.
constexpr uint64_t least_part_bytes = uint64_t{8} << 20, most_parts = 10'000;
constexpr size_t parts_under_way = 8;
constexpr SqlState outcome_unknown{"08007"};
constexpr size_t hashed_at_once = size_t{256} << 10;
// After Ctrl-C the user waits for this too.
constexpr std::chrono::milliseconds time_to_withdraw{2000};

Url object_to_write(const Settings& settings, const std::string& text) {
  Url url = Url::parse(text);
  check_url_access(settings.allowed_directories, url);
  if (!url.is_s3()) {
    throw Error(sqlstate::feature_not_supported, fmt::format("writing to {}:// is not supported", url.scheme))
        .with_hint("Write to s3:// or to a file.");
  }
  if (url.path.ends_with('/'))
    throw Error(sqlstate::wrong_object_type,
                fmt::format("\"{}\" names a folder, not an object", url.shown()));
  return url;
}

}  // namespace

Upload::Upload(QueryContext& query, const std::string& url)
    : query_(query),
      url_(object_to_write(query.settings(), url)),
      file_(Descriptor::temporary(query.settings().temp_directory)),
      session_(RemoteSession::of(query)) {
  session_->account();  // Its errors are to come before the query's work.
}

HttpRequest Upload::put(const std::string& query, uint64_t offset, uint64_t size) const {
  const auto read = [this, offset](uint64_t start, char* target, size_t count) {
    if (file_.read_at(offset + start, target, count) != count)
      throw Error(sqlstate::io_error, "a file in temp_directory is shorter than what was written to it");
  };
  Sha256 hash;
  std::string bytes;
  for (uint64_t done = 0; done < size; done += bytes.size()) {
    query_.check_canceled();
    bytes.resize(std::min<uint64_t>(hashed_at_once, size - done));
    read(done, bytes.data(), bytes.size());
    hash.add(bytes);
  }
  HttpRequest request = session_->account().request("PUT", url_, query, hash.hex());
  request.body_size = size;
  request.read_body = read;
  request.end = [](const HttpReply& reply) {
    if (reply.header("etag").empty()) throw BrokenReply("the server does not confirm what it has stored");
  };
  return request;
}

std::string Upload::begin_parts() const {
  HttpRequest request = session_->account().request("POST", url_, "uploads=");
  std::string id;
  request.end = [&](const HttpReply& reply) { id = parse_upload_id(reply.body); };
  const Exchange exchange = session_->client().send(std::move(request));
  // Even Ctrl-C waits a little for this reply, since an upload can be withdrawn only by its name.
  if (!exchange.succeeds_within(time_to_withdraw)) successful_reply(exchange);
  return "uploadId=" + percent_encoded(id);
}

std::vector<std::string> Upload::send_parts(const std::string& upload, uint64_t size) const {
  const uint64_t part_bytes = std::max(least_part_bytes, size / most_parts + 1);
  std::deque<Exchange> under_way;
  std::vector<std::string> tags;
  for (uint64_t offset = 0; offset < size || !under_way.empty();) {
    if (offset < size && under_way.size() < parts_under_way) {
      const std::string query = fmt::format("partNumber={}&{}", offset / part_bytes + 1, upload);
      under_way.push_back(session_->client().send(put(query, offset, std::min(part_bytes, size - offset))));
      offset += part_bytes;
    } else {
      tags.push_back(successful_reply(under_way.front()).header("etag"));
      under_way.pop_front();
    }
  }
  return tags;
}

void Upload::complete(const std::string& upload, const std::vector<std::string>& tags) const {
  const std::string body = completion_of(tags);
  HttpRequest request = session_->account().request("POST", url_, upload, Sha256().add(body).hex());
  request.headers["content-type"] = "application/xml";
  request.body_size = body.size();
  request.read_body = [&](uint64_t offset, char* target, size_t size) { body.copy(target, size, offset); };
  request.end = [](const HttpReply& reply) { require_completed(reply.body); };
  try {
    successful_reply(session_->client().send(std::move(request)));
  } catch (const Error& error) {
    // An attempt whose reply was lost may have ended the upload.
    if (error.state() != sqlstate::undefined_file && error.state() != sqlstate::connection_failure) throw;
    throw Error(outcome_unknown, error.message())
        .with_hint("The object may have been replaced all the same. If so, it is whole.");
  }
}

void Upload::withdraw(const std::string& upload) const {
  const Exchange exchange = session_->client().send(session_->account().request("DELETE", url_, upload));
  if (exchange.succeeds_within(time_to_withdraw)) return;
  query_.add_notice(
      fmt::format("{}: the server may still hold the parts of an unfinished upload", url_.shown()));
}

void Upload::commit() {
  const auto size = static_cast<uint64_t>(lseek(file_.number(), 0, SEEK_END));
  if (size <= least_part_bytes) return void(successful_reply(session_->client().send(put("", 0, size))));
  const std::string upload = begin_parts();
  try {
    complete(upload, send_parts(upload, size));
  } catch (...) {
    withdraw(upload);
    throw;
  }
}

}  // namespace tenon::engine
