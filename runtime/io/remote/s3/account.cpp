#include "runtime/io/remote/s3/account.h"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <algorithm>
#include <ctime>
#include <fstream>

#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"

namespace tenon::engine {
namespace {

using Profile = std::map<std::string, std::string>;

// Of a line such as [profile 'my work'], the words without their quotes.
std::string section_of(std::string_view line) {
  const std::string_view title = TextReader::trim(line.substr(1, line.find(']') - 1));
  constexpr std::string_view prefix = "profile ";
  if (!title.starts_with(prefix)) return std::string(title);
  const std::string_view name = TextReader::trim(title.substr(prefix.size()));
  const bool is_quoted = name.size() > 1 && (name[0] == '"' || name[0] == '\'') && name.back() == name[0];
  return fmt::format("{}{}", prefix, is_quoted ? name.substr(1, name.size() - 2) : name);
}

// Adds what `profile` lacks. False if the file has no such section.
bool read_section(const std::string& path, const std::string& section, Profile& profile) {
  std::ifstream file(path);
  bool is_found = false, is_inside = false;
  size_t parent_indent = SIZE_MAX;  // Of a name without a value, whose own settings follow further in.
  for (std::string whole; std::getline(file, whole);) {
    const std::string_view line = TextReader::trim(whole);
    const size_t equals = line.find('='), indent = whole.find_first_not_of(" \t");
    if (line.starts_with('[')) {
      is_found |= is_inside = section_of(line) == section;
      parent_indent = SIZE_MAX;
    } else if (is_inside && equals != std::string_view::npos && indent <= parent_indent) {
      const std::string_view value = TextReader::trim(line.substr(equals + 1));
      parent_indent = value.empty() ? indent : SIZE_MAX;
      profile.emplace(to_lower_ascii(TextReader::trim(line.substr(0, equals))), value);
    }
  }
  return is_found;
}

Profile read_profile(const std::string& name) {
  const auto path_of = [](const char* variable, const char* usual) {
    const std::string given = from_environment({variable});
    const std::string path = given.empty() ? usual : given;
    return path.starts_with("~/") ? from_environment({"HOME"}) + path.substr(1) : path;
  };
  const std::string credentials = path_of("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"),
                    config = path_of("AWS_CONFIG_FILE", "~/.aws/config");
  Profile profile;
  bool is_found = read_section(credentials, name, profile);
  is_found |= read_section(config, "profile " + name, profile);
  if (name == "default") is_found |= read_section(config, name, profile);
  if (!is_found) {
    throw Error(sqlstate::invalid_parameter_value,
                fmt::format("AWS_PROFILE names \"{}\", which is neither in \"{}\" nor in \"{}\"", name,
                            credentials, config));
  }
  return profile;
}

void require_usable(const S3Keys& keys, const std::string& profile) {
  if (keys.id.empty() && keys.secret.empty() && !profile.empty()) {
    throw Error(sqlstate::feature_not_supported, fmt::format("the AWS profile \"{}\" holds no keys", profile))
        .with_hint("For a role or single sign-on, use: aws configure export-credentials --format env");
  }
  if (keys.id.empty() != keys.secret.empty())
    throw Error(sqlstate::invalid_parameter_value,
                "only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is given");
  if (std::ranges::any_of(keys.id + keys.token, [](char c) { return c <= ' ' || c > '~'; })) {
    throw Error(sqlstate::invalid_parameter_value,
                "AWS_ACCESS_KEY_ID or AWS_SESSION_TOKEN holds a space, a line end or another odd character");
  }
}

Url parse_endpoint(const std::string& text) try {
  Url url = Url::parse(text);
  if (url.is_s3() || !url.query.empty()) throw Error(sqlstate::invalid_parameter_value, "it is no server");
  if (url.path.ends_with('/')) url.path.pop_back();
  return url;
} catch (const Error& error) {
  throw Error(sqlstate::invalid_parameter_value, "AWS_ENDPOINT_URL is not usable: " + error.message())
      .with_hint("Give it as https://host or http://host:port.");
}

std::string_view domain_of(std::string_view region) {
  if (region.starts_with("cn-")) return "amazonaws.com.cn";
  return region.starts_with("eusc-") ? "amazonaws.eu" : "amazonaws.com";
}

}  // namespace

S3Account S3Account::from_environment() {
  const auto variable = [](const char* name) { return engine::from_environment({name}); };
  const std::string name = variable("AWS_PROFILE");
  Profile profile = name.empty() ? Profile() : read_profile(name);
  S3Account account;
  account.keys_ = {variable("AWS_ACCESS_KEY_ID"), variable("AWS_SECRET_ACCESS_KEY"),
                   variable("AWS_SESSION_TOKEN")};
  if (account.keys_.id.empty() && account.keys_.secret.empty())
    account.keys_ = {profile["aws_access_key_id"], profile["aws_secret_access_key"],
                     profile["aws_session_token"]};
  require_usable(account.keys_, name);

  account.region_ = engine::from_environment({"AWS_REGION", "AWS_DEFAULT_REGION"});
  if (account.region_.empty()) account.region_ = profile["region"].empty() ? "us-east-1" : profile["region"];
  if (percent_encoded(account.region_) != account.region_ || account.region_.find('.') != std::string::npos)
    throw Error(sqlstate::invalid_parameter_value, "AWS_REGION is not the name of a region");
  std::string endpoint = engine::from_environment({"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"});
  if (endpoint.empty()) endpoint = profile["endpoint_url"];
  if (!endpoint.empty()) account.endpoint_ = parse_endpoint(endpoint);
  return account;
}

HttpRequest S3Account::request(std::string method, const Url& object, std::string query,
                               std::string body_hash) const {
  Url url = endpoint_.value_or(Url{"https", fmt::format("s3.{}.{}", region_, domain_of(region_))});
  // AWS's certificate covers no bucket with a dot, and a host's name has no capitals.
  const bool is_in_host = !endpoint_ && object.host.find_first_of("._") == std::string::npos &&
                          to_lower_ascii(object.host) == object.host;
  if (is_in_host) url.host = object.host + '.' + url.host;
  if (!is_in_host) url.path += '/' + object.host;
  if (is_in_host || object.path != "/") url.path += percent_encoded(object.path, "/");
  url.query = std::move(query);
  HttpRequest request{std::move(method), std::move(url), object.shown()};
  if (is_anonymous()) return request;
  request.sign = [keys = keys_, region = region_, body_hash = std::move(body_hash)](
                     const std::string& verb, const Url& target, HttpHeaders& headers) {
    headers["x-amz-content-sha256"] = body_hash;
    headers["x-amz-date"] = fmt::format("{:%Y%m%dT%H%M%SZ}", fmt::gmtime(std::time(nullptr)));
    sign_for_s3(keys, region, verb, target, headers);
  };
  return request;
}

}  // namespace tenon::engine
