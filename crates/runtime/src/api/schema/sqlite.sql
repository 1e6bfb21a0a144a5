-- Materialized, so that no other table is opened: a view that no longer compiles would fail the statement.
WITH tables AS MATERIALIZED (
  SELECT t.schema, t.name, t.type, iif(t.schema = 'temp', -1, d.seq) AS rank
  FROM pragma_table_list AS t JOIN pragma_database_list AS d ON d.name = t.schema
  WHERE hex(lower(t.name)) IN ({names})
),
ranked AS (
  SELECT *, iif(rank = min(rank) OVER (PARTITION BY lower(name)), '1', '0') AS is_on_path FROM tables
)
SELECT fact FROM (
  SELECT 0 AS step, 0 AS place,
    json_array('table', schema, name, is_on_path, iif(type IN ('view', 'virtual'), '1', '0'), '1') AS fact
  FROM ranked
  UNION ALL
  SELECT 1, c.cid, json_array('column', t.schema, t.name, c.name, c.type, iif(c."notnull" OR c.pk, '1', '0'))
  FROM tables AS t, pragma_table_xinfo(t.name, t.schema) AS c
  UNION ALL
  SELECT 2, c.pk, json_array('index', t.schema, t.name, '', 'primary', c.name)
  FROM tables AS t, pragma_table_xinfo(t.name, t.schema) AS c WHERE c.pk
  UNION ALL
  SELECT 2, c.seqno,
    json_array('index', t.schema, t.name, i.name, iif(i."unique" AND NOT i.partial, 'unique', ''), ifnull(c.name, ''))
  FROM tables AS t, pragma_index_list(t.name, t.schema) AS i, pragma_index_info(i.name, t.schema) AS c
  WHERE i.origin <> 'pk'
  UNION ALL
  SELECT 3, k.seq,
    json_array('reference', t.schema, t.name, k.id || '', k."from", t.schema, k."table", is_on_path, ifnull(k."to", ''))
  FROM ranked AS t, pragma_foreign_key_list(t.name, t.schema) AS k
) ORDER BY step, place
