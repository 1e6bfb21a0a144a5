-- Without CONVERT, MySQL would put some of these names into the JSON as bytes.
SELECT fact FROM (
  SELECT 0 AS step, 0 AS place, JSON_ARRAY('table', CONVERT(table_schema USING utf8mb4), CONVERT(table_name USING utf8mb4),
    IF(HEX(table_schema) = HEX(DATABASE()), '1', '0'), IF(table_type LIKE '%VIEW', '1', '0'),
    IF(@@lower_case_table_names, '1', '0')) AS fact
  FROM information_schema.tables
  WHERE (table_schema = DATABASE() OR HEX(table_schema) IN ({names}))
    AND (HEX(table_name) IN ({names}) OR HEX(LOWER(table_name)) IN ({names}))
  UNION ALL
  SELECT 1, ordinal_position, JSON_ARRAY('column', CONVERT(table_schema USING utf8mb4), CONVERT(table_name USING utf8mb4),
    CONVERT(column_name USING utf8mb4), CONVERT(column_type USING utf8mb4), IF(is_nullable = 'NO', '1', '0'))
  FROM information_schema.columns
  WHERE (table_schema = DATABASE() OR HEX(table_schema) IN ({names}))
    AND (HEX(table_name) IN ({names}) OR HEX(LOWER(table_name)) IN ({names}))
  UNION ALL
  SELECT 2, seq_in_index, JSON_ARRAY('index', CONVERT(table_schema USING utf8mb4), CONVERT(table_name USING utf8mb4),
    CONVERT(index_name USING utf8mb4), IF(index_name = 'PRIMARY', 'primary', IF(non_unique, '', 'unique')),
    CONVERT(IF(index_type IN ('FULLTEXT', 'SPATIAL'), '', IFNULL(column_name, '')) USING utf8mb4))
  FROM information_schema.statistics
  WHERE (table_schema = DATABASE() OR HEX(table_schema) IN ({names}))
    AND (HEX(table_name) IN ({names}) OR HEX(LOWER(table_name)) IN ({names}))
  UNION ALL
  SELECT 3, ordinal_position, JSON_ARRAY('reference', CONVERT(table_schema USING utf8mb4), CONVERT(table_name USING utf8mb4),
    CONVERT(constraint_name USING utf8mb4), CONVERT(column_name USING utf8mb4),
    CONVERT(referenced_table_schema USING utf8mb4), CONVERT(referenced_table_name USING utf8mb4),
    IF(HEX(referenced_table_schema) = HEX(DATABASE()), '1', '0'), CONVERT(referenced_column_name USING utf8mb4))
  FROM information_schema.key_column_usage
  WHERE (table_schema = DATABASE() OR HEX(table_schema) IN ({names}))
    AND (HEX(table_name) IN ({names}) OR HEX(LOWER(table_name)) IN ({names}))
    AND referenced_table_name IS NOT NULL
) AS facts ORDER BY step, place
