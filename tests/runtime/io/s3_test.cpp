#include <gtest/gtest.h>

#include <cstdlib>

#include "runtime/io/remote/s3/account.h"

namespace tenon::engine {
namespace {

// The examples of "Signature Calculations for the Authorization Header" in Amazon S3's API reference.
std::string example_signature(const std::string& method, const std::string& target, HttpHeaders headers = {},
                              std::string_view body = "") {
  headers["x-amz-date"] = "20130524T000000Z";
  headers["x-amz-content-sha256"] = Sha256().add(body).hex();
  sign_for_s3({"AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"}, "us-east-1", method,
              Url::parse("https://examplebucket.s3.amazonaws.com" + target), headers);
  const std::string& authorization = headers["authorization"];
  EXPECT_TRUE(authorization.starts_with(
      "AWS4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request,SignedHeaders="));
  return authorization.substr(authorization.rfind('=') + 1);
}

TEST(S3, SignaturesMatchThePublishedExamples) {
  EXPECT_EQ(example_signature("GET", "/test.txt", {{"range", "bytes=0-9"}}),
            "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41");
  EXPECT_EQ(example_signature(
                "PUT", percent_encoded("/test$file.text", "/"),
                {{"date", "Fri, 24 May 2013 00:00:00 GMT"}, {"x-amz-storage-class", "REDUCED_REDUNDANCY"}},
                "Welcome to Amazon S3."),
            "98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd");
  EXPECT_EQ(example_signature("GET", "?lifecycle"),
            "fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543");
  EXPECT_EQ(example_signature("GET", "?prefix=J&max-keys=2"),
            "34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7");
}

// The requests are only made up, and never sent.
TEST(S3, BucketsAreAddressedByHostWhereTheyCanBe) {
  for (const char* name : {"AWS_PROFILE", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_ACCESS_KEY_ID",
                           "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"})
    unsetenv(name);
  setenv("AWS_REGION", "eu-west-1", 1);
  const auto address = [](std::string_view url) {
    return S3Account::from_environment().request("GET", Url::parse(url)).url.text();
  };
  EXPECT_EQ(address("s3://data/k=1/a b"), "https://data.s3.eu-west-1.amazonaws.com/k%3D1/a%20b");
  EXPECT_EQ(address("s3://data"), "https://data.s3.eu-west-1.amazonaws.com/");
  EXPECT_EQ(address("s3://my.data/a"), "https://s3.eu-west-1.amazonaws.com/my.data/a");
  setenv("AWS_REGION", "eusc-de-east-1", 1);
  EXPECT_EQ(address("s3://data"), "https://data.s3.eusc-de-east-1.amazonaws.eu/");
  setenv("AWS_ENDPOINT_URL", "http://[::1]:9000/store/", 1);
  EXPECT_EQ(address("s3://data/a"), "http://[::1]:9000/store/data/a");
}

}  // namespace
}  // namespace tenon::engine
