CREATE TABLE teams (
  id INTEGER PRIMARY KEY,
  tenant TEXT NOT NULL,
  name TEXT NOT NULL,
  parent_id INTEGER REFERENCES teams
) STRICT;
CREATE INDEX teams_by_parent ON teams (parent_id);

CREATE TABLE memberships (
  team_id INTEGER NOT NULL REFERENCES teams,
  user_id INTEGER NOT NULL,
  PRIMARY KEY (team_id, user_id)
) STRICT;
CREATE INDEX memberships_by_user ON memberships (user_id);

CREATE TABLE tickets (
  id INTEGER PRIMARY KEY,
  tenant TEXT NOT NULL,
  author_id INTEGER NOT NULL,
  title TEXT NOT NULL,
  status TEXT NOT NULL,
  contact TEXT,
  notes TEXT,
  team_id INTEGER REFERENCES teams
) STRICT;
CREATE INDEX tickets_by_tenant ON tickets (tenant, id);
CREATE INDEX tickets_by_team ON tickets (team_id);

INSERT INTO teams VALUES
  (1, 'acme', 'Facilities', NULL),
  (2, 'acme', 'Security', 1),
  (3, 'acme', 'Badges', 2),
  (4, 'acme', 'Computers', NULL),
  (5, 'globex', 'Facilities', NULL);
INSERT INTO memberships VALUES (1, 5);
INSERT INTO tickets VALUES
  (1, 'acme', 1, 'Printer jams', 'open', 'desk 12', 'Out of warranty', 4),
  (2, 'acme', 2, 'Badge expired', 'open', 'desk 7', NULL, 3),
  (3, 'acme', 1, 'Laptop is slow', 'closed', 'desk 10', 'Replaced', NULL),
  (4, 'globex', 4, 'Door sticks', 'open', 'gate 2', NULL, 5);
