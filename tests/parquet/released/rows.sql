SELECT i AS id, i % 2 = 0 AS flag, (i * 100 - 20000)::smallint AS small, (i - 150) * 14000000 AS whole,
  (i - 150) * 61000000000000000 AS big, (i / 8.0)::real AS single,
  CASE i WHEN 2 THEN 'NaN' WHEN 3 THEN '-Infinity' ELSE (i * 1e300::float8)::text END::float8 AS wide,
  (i * 1.25)::numeric(5, 2) AS price, (i || '123456789012345678901234.123456789')::numeric(38, 9) AS long_number,
  CASE i % 5 WHEN 0 THEN '' WHEN 1 THEN NULL ELSE repeat('Köln, "', i % 7) END AS words, ('v' || i)::varchar(5) AS code,
  decode(md5(i::text), 'hex') AS bytes, DATE '1969-07-20' + i * 99 AS day, TIME '00:00:00.000001' + i * INTERVAL '4 minutes' AS clock,
  TIMESTAMP '1900-01-01 00:00:00.000005' + i * INTERVAL '200 days' AS moment,
  TIMESTAMPTZ '2024-03-31 00:30:00+00' + i * INTERVAL '1 hour' AS instant
FROM generate_series(1, 300) g(i)
