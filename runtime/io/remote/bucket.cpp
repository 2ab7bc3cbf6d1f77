#include "runtime/io/remote/bucket.h"

#include <set>

#include "runtime/io/remote/s3/replies.h"

namespace tenon::engine {

void list_keys(RemoteSession& session, const Url& prefix,
               const std::function<void(const std::string&)>& visit) {
  const std::string start = prefix.path.substr(1);
  std::set<std::string> tokens;
  std::string token;
  do {
    HttpRequest request = session.account().request(
        "GET", {prefix.scheme, prefix.host, "/"},
        (token.empty() ? "" : "continuation-token=" + percent_encoded(token) + '&') +
            "list-type=2&max-keys=1000&prefix=" + percent_encoded(start));
    request.name = prefix.shown();
    KeyPage page;
    request.end = [&](const HttpReply& reply) { page = parse_key_page(reply.body); };
    const Exchange exchange = session.client().send(std::move(request));
    successful_reply(exchange);
    for (const std::string& key : page.keys) {
      if (key.starts_with(start)) visit(key);
    }
    token = page.next;
    if (!tokens.insert(token).second)
      throw exchange.request().failure(sqlstate::io_error,
                                       "the server's list of objects goes round in a circle");
  } while (!token.empty());
}

}  // namespace tenon::engine
