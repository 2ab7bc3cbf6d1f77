#include "runtime/io/remote/http/curl_library.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include "runtime/base/error.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

[[noreturn]] void throw_without_curl(std::string_view cause) {
  throw Error(sqlstate::feature_not_supported, fmt::format("URLs need libcurl 7.68 or later: {}", cause))
      .with_hint("Install it. Debian and Ubuntu call the package libcurl4.");
}

CurlLibrary load_curl() {
  void* library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) library = dlopen("libcurl-gnutls.so.4", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) throw_without_curl("libcurl.so.4 could not be loaded");
  const auto find = [&]<class Function>(Function*& function, const char* name) {
    function = reinterpret_cast<Function*>(dlsym(library, name));
    if (function == nullptr) throw_without_curl(fmt::format("this one lacks {}", name));
  };
  CurlLibrary curl{};
  find(curl.easy_init, "curl_easy_init");
  find(curl.easy_cleanup, "curl_easy_cleanup");
  find(curl.easy_setopt, "curl_easy_setopt");
  find(curl.easy_getinfo, "curl_easy_getinfo");
  find(curl.easy_strerror, "curl_easy_strerror");
  find(curl.slist_append, "curl_slist_append");
  find(curl.slist_free_all, "curl_slist_free_all");
  find(curl.multi_init, "curl_multi_init");
  find(curl.multi_cleanup, "curl_multi_cleanup");
  find(curl.multi_setopt, "curl_multi_setopt");
  find(curl.multi_add_handle, "curl_multi_add_handle");
  find(curl.multi_remove_handle, "curl_multi_remove_handle");
  find(curl.multi_perform, "curl_multi_perform");
  find(curl.multi_poll, "curl_multi_poll");
  find(curl.multi_wakeup, "curl_multi_wakeup");
  find(curl.multi_info_read, "curl_multi_info_read");
  decltype(&curl_global_init) global_init = nullptr;
  find(global_init, "curl_global_init");
  if (global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) throw_without_curl("it could not be initialised");
  return curl;
}

}  // namespace

const CurlLibrary& CurlLibrary::get() {
  const auto no_fork = delay_forks();
  static const CurlLibrary library = load_curl();
  return library;
}

}  // namespace tenon::engine
