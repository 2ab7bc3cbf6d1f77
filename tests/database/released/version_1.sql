-- Made version_1.tenon, which has every type, every coding of a part, and every kind of record.
CREATE SCHEMA other;
CREATE SEQUENCE other.counter START 7 INCREMENT BY -2 MINVALUE -9 MAXVALUE 9 CYCLE;
CREATE TABLE every_type AS
SELECT i % 3 = 0 AS flag, (i * i % 301)::smallint AS small, nullif(i * 7919 % 100003, 7919)::integer AS medium,
       i * 92233720368547 - 9007199254740993 AS large, 42 AS constant, NULL::integer AS absent,
       (i / 7.0)::real AS single, (i // 50)::float8 / 4 AS double, (i * 1.25)::numeric(9, 2) AS price,
       (i * 123456789012345678.5)::numeric(30, 4) AS wide, md5(i::text) AS digest,
       CASE WHEN i % 11 > 0 THEN 'größe ' || repeat('x', (i % 4 * 5)::integer) END::varchar(40) AS coded,
       'a text that compresses well, number ' || i AS long, unhex(left(md5(i::text), 6)) AS bytes,
       date '2024-02-27' + i::integer AS day, time '01:02:03.5' + i * interval '1 minute' AS clock,
       timestamp '1969-12-31 23:00' + i * interval '7 hours' AS moment,
       timestamptz '2024-03-31 00:00+00' + i * interval '1 hour' AS instant, i * interval '1 month 2 days 3 seconds' AS span,
       [i, NULL] AS numbers, {a: i, b: ['x' || i]} AS fields, MAP {'k' || i: i / 2.0::float8} AS entries,
       ('{"n": ' || i || '}')::json AS document, md5(i::text)::uuid AS id
FROM range(200) r(i);
CREATE TABLE surveyed AS SELECT i // 8192 AS k FROM range(70000) r(i);
CREATE TABLE parents (
  id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, code text UNIQUE, n integer DEFAULT nextval('other.counter'));
CREATE TABLE other.children (
  id serial, parent integer NOT NULL REFERENCES parents ON DELETE CASCADE ON UPDATE RESTRICT, CHECK (id < 100));
CREATE INDEX by_parent ON other.children USING hash (parent);
INSERT INTO parents (code) VALUES ('a'), ('b');
INSERT INTO other.children (parent) VALUES (1), (2), (2);
CREATE MACRO doubled(x, factor := 2) AS x * factor;
CREATE VIEW families(code, size) AS SELECT code, doubled(count(*)) FROM parents p, other.children WHERE p.id = parent GROUP BY 1;
COMMENT ON TABLE parents IS 'of a table';
COMMENT ON COLUMN parents.code IS 'of a column';
COMMENT ON VIEW families IS 'of a view';
COMMENT ON INDEX other.by_parent IS 'of an index';
COMMENT ON SEQUENCE other.counter IS 'of a sequence';
VACUUM;
