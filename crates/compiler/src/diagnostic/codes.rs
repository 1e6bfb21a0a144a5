//! The stable codes, which `docs/diagnostics.md` lists. Those below `E0100` are the lexer's and the parser's,
//! and those from `E0600` the command line's.

pub const UNREADABLE: &str = "E0100";
pub const ENCODING: &str = "E0101";
pub const IMPORT_PATH: &str = "E0102";
pub const CYCLE: &str = "E0103";
pub const LIMIT: &str = "E0104";
pub const TOO_MANY_ERRORS: &str = "E0105";
pub const BUNDLE: &str = "E0106";

pub const DUPLICATE: &str = "E0201";
pub const RESERVED: &str = "E0202";
pub const UNKNOWN_TYPE: &str = "E0203";
pub const UNKNOWN_MODEL: &str = "E0204";
pub const UNKNOWN_FIELD: &str = "E0205";
pub const UNKNOWN_ACTION: &str = "E0206";
pub const UNKNOWN_ROLE: &str = "E0207";
pub const UNKNOWN_VALUE: &str = "E0208";
pub const UNKNOWN_NAME: &str = "E0209";
pub const UNKNOWN_OPERATOR: &str = "E0210";

pub const TYPE: &str = "E0301";
pub const MODIFIER: &str = "E0302";
pub const RELATION: &str = "E0303";
pub const USER_ID: &str = "E0304";
pub const ROLE: &str = "E0305";

pub const MISMATCH: &str = "E0401";
pub const OPERATOR: &str = "E0402";
pub const SHAPE: &str = "E0403";
pub const SCOPE: &str = "E0404";
pub const SIDE: &str = "E0405";
pub const PATTERN: &str = "E0406";
pub const ARGUMENTS: &str = "E0407";
pub const RECURSION: &str = "E0408";

pub const CLAUSE: &str = "E0501";
pub const WRITE: &str = "E0502";
pub const UNCREATABLE: &str = "E0503";
pub const ACL: &str = "E0504";
pub const TEST: &str = "E0505";

pub const NULL_SLIPS: &str = "W0001";
pub const NULL_GRANTS: &str = "W0002";
pub const NEVER_HOLDS: &str = "W0003";
pub const UNUSED: &str = "W0004";
pub const PARTIAL_CREATE: &str = "W0005";
pub const QUOTED_REFERENCE: &str = "W0006";
pub const NULL_IN_LIST: &str = "W0007";
pub const UNOBTAINABLE_ROLE: &str = "W0008";
pub const HIDDEN_FIELD: &str = "W0009";
pub const EMPTY_TEST: &str = "W0010";
pub const CAPTURED_ROOT: &str = "W0011";
pub const WILDCARD_PATTERN: &str = "W0012";
pub const ABSENT_PARENT: &str = "W0013";
pub const CLASHING_COLUMN: &str = "W0014";
pub const IDLE_RELATION: &str = "W0015";
pub const TOO_MANY_WARNINGS: &str = "W0099";
