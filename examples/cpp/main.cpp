#include <tenon.h>

#include <iostream>

int main() try {
  tenon::Connection connection{tenon::Database()};
  connection.create_table_from_file("examples/stations.csv");
  tenon::Result result = connection.execute(
      "SELECT name, count(*) FROM stations JOIN 'examples/rides.csv' ON from_station = station "
      "GROUP BY name ORDER BY 2 DESC LIMIT $1",
      {int64_t{2}});
  while (const tenon::RowBatch* batch = result.next()) {
    for (size_t row = 0; row < batch->size(); ++row) {
      std::cout << batch->get_string(row, 0) << ": " << batch->get_int64(row, 1) << '\n';
    }
  }
} catch (const tenon::Error& error) {
  std::cerr << error.code() << ": " << error.message() << '\n';
  return 1;
}
