//! Changing the policy of a running service.

use serde_json::json;

use crate::server::{POLICY, Server};

const HIDE_CLOSED: &str = "deny read, list on ticket when { model.status: closed }\n";

#[test]
fn a_new_policy_governs_lists_reads_and_replies() {
    let server = Server::start(None);
    let old = server.reload(POLICY).body;
    assert_eq!(server.listed("AGENT", ""), [1, 2, 3]);

    let new = server.reload(&format!("{POLICY}{HIDE_CLOSED}"));
    assert_eq!(new.status, 200);
    assert_ne!(new.body["fingerprint"], old["fingerprint"]);
    assert_eq!(server.ask("AGENT", "GET /tickets/3", "").status, 404);
    // The write goes through, but leaves a row that its writer may not read.
    let closed = server.ask("AGENT", "PATCH /tickets/1", r#"{"status": "closed"}"#);
    assert_eq!((closed.status, closed.body), (200, json!({})));
    assert_eq!(server.listed("AGENT", ""), [2]);
}

#[test]
fn a_bad_policy_leaves_the_old_one_serving() {
    let server = Server::start(None);
    for (policy, cause) in [
        (format!("{POLICY}allow raed on ticket"), "did you mean `read`?"),
        (POLICY.replace("author_id", "writer_id"), "`Ticket.author_id`"),
        (format!("{POLICY}deny list on ticket when {{ model.title: {{ _like: \"(a|b)+c\" }} }}"), "SQLite"),
    ] {
        let reply = server.reload(&format!("{HIDE_CLOSED}{policy}"));
        assert_eq!(reply.status, 422, "{reply:?}");
        assert!(reply.body["error"].as_str().unwrap().contains(cause), "{reply:?}");
        assert_eq!(server.listed("AGENT", ""), [1, 2, 3]);
    }
}

#[test]
fn requests_are_served_throughout_reloads() {
    let server = Server::start(None);
    std::thread::scope(|scope| {
        let reloads = scope.spawn(|| {
            for extra in [HIDE_CLOSED, ""].repeat(5) {
                assert_eq!(server.reload(&format!("{POLICY}{extra}")).status, 200);
            }
        });
        while !reloads.is_finished() {
            assert!(matches!(server.listed("AGENT", "")[..], [1, 2] | [1, 2, 3]));
        }
    });
    assert_eq!(server.listed("AGENT", ""), [1, 2, 3]);
}
