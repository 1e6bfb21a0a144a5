CREATE TABLE tickets (
  id INTEGER PRIMARY KEY,
  tenant TEXT NOT NULL,
  author_id INTEGER NOT NULL,
  title TEXT NOT NULL,
  status TEXT NOT NULL,
  contact TEXT,
  notes TEXT
) STRICT;
CREATE INDEX tickets_by_tenant ON tickets (tenant, id);

INSERT INTO tickets VALUES
  (1, 'acme', 1, 'Printer jams', 'open', 'desk 12', 'Out of warranty'),
  (2, 'acme', 2, 'Badge expired', 'open', 'desk 7', NULL),
  (3, 'acme', 1, 'Laptop is slow', 'closed', 'desk 10', 'Replaced'),
  (4, 'globex', 4, 'Door sticks', 'open', 'gate 2', NULL);
