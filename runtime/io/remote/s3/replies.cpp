#include "runtime/io/remote/s3/replies.h"

#include <fmt/format.h>

#include <algorithm>
#include <boost/property_tree/ptree.hpp>
#include <boost/property_tree/xml_parser.hpp>
#include <sstream>

namespace tenon::engine {
namespace {

using Xml = boost::property_tree::ptree;

// The parser recurses, so this bounds its stack. A page of 1,000 keys has about 14,000 at most.
constexpr size_t most_elements = 16'000;
constexpr size_t longest_word = 40;

// Empty if it is malformed.
Xml parse_xml(const std::string& body) try {
  Xml tree;
  std::istringstream text(body);
  size_t elements = 0;
  for (size_t i = 1; i < body.size(); ++i) elements += body[i - 1] == '<' && body[i] != '/' ? 1 : 0;
  if (elements <= most_elements) boost::property_tree::read_xml(text, tree);
  return tree;
} catch (const boost::property_tree::ptree_error&) {
  return {};
}

// Of a server's words only such a code is shown, since its messages may repeat the credentials.
std::string if_plain_word(const std::string& text) {
  return text.size() <= longest_word && percent_encoded(text) == text ? text : "";
}

std::string error_code(const std::string& body) {
  return if_plain_word(parse_xml(body).get("Error.Code", ""));
}

std::string hint_for(const HttpRequest& request, const HttpReply& reply, const std::string& code) {
  if (!request.name.starts_with("s3:")) {
    const bool is_pattern = reply.status == 404 && request.url.path.find('*') != std::string::npos;
    return is_pattern ? "HTTP cannot list files. Name each, as in read_csv(['…', '…'])." : "";
  }
  const std::string region = if_plain_word(reply.header("x-amz-bucket-region"));
  if (reply.status == 301 || reply.status == 307 || code == "AuthorizationHeaderMalformed" ||
      code == "IllegalLocationConstraintException")
    return fmt::format("Set AWS_REGION to the bucket's region{}{}.", region.empty() ? "" : ", ", region);
  if (reply.status == 403 && !request.sign)
    return "The request was unsigned. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.";
  return "";
}

}  // namespace

KeyPage parse_key_page(const std::string& body) {
  const Xml tree = parse_xml(body);
  const std::string is_truncated = tree.get("ListBucketResult.IsTruncated", "");
  if (is_truncated != "true" && is_truncated != "false") throw BrokenReply("the reply is no list of objects");
  KeyPage page;
  for (const auto& [name, element] : tree.get_child("ListBucketResult")) {
    if (name == "Contents") page.keys.push_back(element.get("Key", ""));
  }
  if (is_truncated == "false") return page;
  page.next = tree.get("ListBucketResult.NextContinuationToken", "");
  if (page.next.empty()) throw BrokenReply("the list of objects breaks off");
  return page;
}

std::string parse_upload_id(const std::string& body) {
  std::string id = parse_xml(body).get("InitiateMultipartUploadResult.UploadId", "");
  if (id.empty()) throw BrokenReply("the reply names no upload");
  return id;
}

void require_completed(const std::string& body) {
  if (parse_xml(body).count("CompleteMultipartUploadResult") > 0) return;
  const std::string code = error_code(body);
  throw BrokenReply("the server did not complete the upload" + (code.empty() ? "" : ": " + code));
}

std::string completion_of(const std::vector<std::string>& part_tags) {
  Xml tree;
  tree.put("CompleteMultipartUpload.<xmlattr>.xmlns", "http://s3.amazonaws.com/doc/2006-03-01/");
  for (size_t i = 0; i < part_tags.size(); ++i) {
    Xml& part = tree.add("CompleteMultipartUpload.Part", "");
    part.put("PartNumber", std::to_string(i + 1));
    part.put("ETag", part_tags[i]);
  }
  std::ostringstream text;
  boost::property_tree::write_xml(text, tree);
  return text.str();
}

const HttpReply& successful_reply(const Exchange& exchange) {
  const HttpReply& reply = exchange.wait();
  if (reply.is_success()) return reply;
  const SqlState state = reply.status == 404 || reply.status == 410   ? sqlstate::undefined_file
                         : reply.status == 401 || reply.status == 403 ? sqlstate::insufficient_privilege
                                                                      : sqlstate::io_error;
  const std::string code = error_code(reply.body);
  throw exchange.request()
      .failure(state,
               fmt::format("the server answers HTTP {}{}", reply.status, code.empty() ? "" : ", " + code))
      .with_hint(hint_for(exchange.request(), reply, code));
}

}  // namespace tenon::engine
