// Aggregates over a list's elements, ranges of numbers, and lists as vectors.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "runtime/base/poller.h"
#include "runtime/base/spelling.h"
#include "runtime/base/statement_scope.h"
#include "runtime/functions/nested/support.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// The aggregate takes each element, and then the arguments from `first_extra` on.
std::shared_ptr<ScalarFunction> aggregating(const CallSite& site, const std::string& name,
                                            size_t first_extra) {
  std::vector<Argument> given{{site.types[0].element(), {}}};
  given.insert(given.end(), site.arguments.begin() + static_cast<ptrdiff_t>(first_extra),
               site.arguments.end());
  const AggregateFunctionPtr aggregate = resolve_aggregate(name, given);
  std::vector<Type> arguments = site.types;
  arguments[0] = Type::list(aggregate->argument_types[0]);
  std::copy(aggregate->argument_types.begin() + 1, aggregate->argument_types.end(),
            arguments.begin() + static_cast<ptrdiff_t>(first_extra));
  return nested_function(aggregate->result_type, arguments, {true, true, Failure::possible},
                         [=](const Cell* a, Arena& arena) {
                           const NestedView values = view_of(arguments[0], a[0]);
                           fmt::basic_memory_buffer<Cell, 2> row;
                           row.append(a + first_extra - 1, a + arguments.size());
                           std::byte* state = arena.allocate(aggregate->state_size);
                           std::memset(state, 0, aggregate->state_size);
                           Poller poll;
                           for (size_t i = 0; i < values.size(); ++i) {
                             poll();
                             row[0] = values[i];
                             aggregate->update(state, row.data(), arena);
                           }
                           return aggregate->finalize(state, arena);
                         });
}

std::shared_ptr<ScalarFunction> make_named_aggregate(const CallSite& site) {
  return aggregating(site, to_lower_ascii(constant_text(site, 1, "the name of an aggregate")), 2);
}

std::shared_ptr<ScalarFunction> make_range(const CallSite& site) {
  return building_function(
      Type::list(bigint), {}, {.failure = Failure::possible},
      [count = site.types.size()](const Cell* a, NestedBuilder& out) {
        const Int128 start = count > 1 ? a[0].as<int64_t>() : 0, stop = a[count > 1 ? 1 : 0].as<int64_t>();
        const int64_t step = count > 2 ? a[2].as<int64_t>() : 1;
        if (step == 0) return;
        check_text_size(static_cast<size_t>(std::clamp<Int128>((stop - start) / step, 0, INT32_MAX)) *
                        sizeof step);
        for (Int128 value = start; step > 0 ? value < stop : value > stop; value += step)
          out.add(Cell::of_integer(value));
      });
}

struct VectorSums {
  double products = 0, left_squares = 0, right_squares = 0, squared_differences = 0;
};

std::vector<Overload> of_vectors(double (*finish)(const VectorSums&)) {
  const auto make = [=](const CallSite&) {
    const Type type = Type::list(double_precision);
    return nested_function(
        double_precision, {type, type}, {.failure = Failure::possible}, [=](const Cell* a, Arena&) {
          const NestedView left = view_of(type, a[0]), right = view_of(type, a[1]);
          if (left.size() != right.size()) {
            throw Error(
                sqlstate::invalid_parameter_value,
                fmt::format("the vectors have different lengths, {} and {}", left.size(), right.size()));
          }
          VectorSums sums;
          for (size_t i = 0; i < left.size(); ++i) {
            if (left.is_null(i) || right.is_null(i))
              throw Error(sqlstate::null_value_not_allowed, "a vector cannot hold NULL");
            const auto x = left[i].as<double>(), y = right[i].as<double>();
            sums = {sums.products + x * y, sums.left_squares + x * x, sums.right_squares + y * y,
                    sums.squared_differences + (x - y) * (x - y)};
          }
          return Cell::of(finish(sums));
        });
  };
  return {{{list, list}, double_precision, make}};
}

double cosine_of(const VectorSums& sums) {
  return std::clamp(sums.products / std::sqrt(sums.left_squares * sums.right_squares), -1.0, 1.0);
}

}  // namespace

void add_list_numbers(FunctionList& functions) {
  functions.section = "Computing with lists";
  functions.add("list_aggregate list_aggr array_aggregate array_aggr",
                "Any aggregate of the elements, by its name and with its further arguments.",
                {{{list, text}, any_type, make_named_aggregate},
                 {{list, text, any_type}, any_type, make_named_aggregate, true}});
  for (const char* name :
       {"count", "sum", "avg", "min", "max", "median", "mode", "product", "stddev_samp", "stddev_pop",
        "var_samp", "var_pop", "bool_and", "bool_or", "any_value", "string_agg", "histogram"}) {
    functions.add(fmt::format("list_{}", name), "That aggregate of the elements.",
                  {{{list}, any_type, [=](const CallSite& site) { return aggregating(site, name, 1); }}});
  }
  functions.add("range", "The integers from 0 or a start, by 1 or a step, up to but not including a stop.",
                {{{bigint}, list, make_range},
                 {{bigint, bigint}, list, make_range},
                 {{bigint, bigint, bigint}, list, make_range}});
  functions.add("list_dot_product list_inner_product", "The sum of the elements' products.",
                of_vectors([](const VectorSums& sums) { return sums.products; }));
  functions.add("list_distance", "The Euclidean distance.",
                of_vectors([](const VectorSums& sums) { return std::sqrt(sums.squared_differences); }));
  functions.add("list_cosine_similarity", "The cosine of the angle between two vectors.",
                of_vectors(cosine_of));
  functions.add("list_cosine_distance", "1 minus that.",
                of_vectors([](const VectorSums& sums) { return 1 - cosine_of(sums); }));
}

}  // namespace tenon::engine
