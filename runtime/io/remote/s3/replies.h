#pragma once

#include <string>
#include <vector>

#include "runtime/io/remote/http/client.h"

// What servers say, in S3's XML. A reply that is not what was asked for is a BrokenReply.
namespace tenon::engine {

struct KeyPage {
  std::vector<std::string> keys;
  std::string next;  // What asks for the next page; empty on the last.
};
KeyPage parse_key_page(const std::string& body);

std::string parse_upload_id(const std::string& body);
// S3 may answer the end of an upload with success, and then put an error in the body.
void require_completed(const std::string& body);
std::string completion_of(const std::vector<std::string>& part_tags);

// Waits for the reply of any server, and throws if it is a refusal.
const HttpReply& successful_reply(const Exchange& exchange);

}  // namespace tenon::engine
