WITH RECURSIVE tables AS (
  SELECT c.oid, n.nspname::text AS schema, c.relname::text AS name, c.relkind::text AS kind
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')
    AND upper(encode(convert_to(lower(c.relname::text COLLATE "C"), 'UTF8'), 'hex')) IN ({names})
),
-- Each step leads from a domain to its base, or from an array to its elements.
types (relation, position, name, type, modifier, dimensions, is_required, is_domain) AS (
  SELECT attrelid, attnum, attname, atttypid, atttypmod, 0, attnotnull, false
  FROM pg_catalog.pg_attribute JOIN tables ON attrelid = tables.oid
  WHERE attnum > 0 AND NOT attisdropped
  UNION ALL
  SELECT relation, position, name,
    CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END,
    CASE typtype WHEN 'd' THEN typtypmod ELSE modifier END,
    dimensions + (typtype <> 'd')::int, is_required OR typnotnull AND dimensions = 0, is_domain OR typtype = 'd'
  FROM types JOIN pg_catalog.pg_type t ON t.oid = type
  WHERE typtype = 'd' OR typcategory = 'A'
),
facts (step, position, fact) AS (
  SELECT 0, 0::bigint, ARRAY['table', schema, name,
    pg_catalog.pg_table_is_visible(oid)::int::text, (kind IN ('v', 'm', 'f'))::int::text, '0']
  FROM tables
  UNION ALL
  SELECT 1, position, ARRAY['column', schema, tables.name, types.name::text,
    CASE n.nspname WHEN 'pg_catalog' THEN pg_catalog.format_type(type, modifier) ELSE typname::text END,
    is_required::int::text, dimensions::text, is_domain::int::text]
    || CASE typtype WHEN 'e' THEN ARRAY[n.nspname::text, pg_catalog.pg_type_is_visible(type)::int::text]
      || ARRAY(SELECT enumlabel::text FROM pg_catalog.pg_enum WHERE enumtypid = type ORDER BY enumsortorder) END
  FROM types JOIN tables ON tables.oid = relation JOIN pg_catalog.pg_type t ON t.oid = type
    JOIN pg_catalog.pg_namespace n ON n.oid = typnamespace
  WHERE typtype <> 'd' AND typcategory <> 'A'
  UNION ALL
  SELECT 2, position, ARRAY['index', schema, name, indexrelid::text,
    CASE WHEN indisprimary THEN 'primary' WHEN indisunique AND indpred IS NULL THEN 'unique' ELSE '' END,
    coalesce(attname::text, '')]
  FROM tables JOIN pg_catalog.pg_index ON indrelid = tables.oid
    CROSS JOIN unnest(indkey::int2[]) WITH ORDINALITY AS part (number, position)
    LEFT JOIN pg_catalog.pg_attribute ON attrelid = indrelid AND attnum = number
  WHERE indisvalid AND position <= indnkeyatts
  UNION ALL
  SELECT 3, position, ARRAY['reference', schema, name, conname::text, near.attname::text, n.nspname::text,
    c.relname::text, pg_catalog.pg_table_is_visible(c.oid)::int::text, far.attname::text]
  FROM tables JOIN pg_catalog.pg_constraint ON conrelid = tables.oid AND contype = 'f'
    CROSS JOIN unnest(conkey, confkey) WITH ORDINALITY AS pair (own, other, position)
    JOIN pg_catalog.pg_attribute near ON near.attrelid = conrelid AND near.attnum = own
    JOIN pg_catalog.pg_attribute far ON far.attrelid = confrelid AND far.attnum = other
    JOIN pg_catalog.pg_class c ON c.oid = confrelid JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
)
SELECT to_json(fact)::text FROM facts ORDER BY step, position
