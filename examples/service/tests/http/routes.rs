//! The route ACL.

use crate::server::{POLICY, Server};

#[test]
fn nobody_gets_401_and_the_wrong_role_403() {
    let server = Server::start(None);
    assert!(server.printed("URL").unwrap().starts_with("http://127.0.0.1:"));
    assert_eq!(server.send(None, "GET /health", "").status, 200);
    for request in ["GET /tickets", "HEAD /tickets/1", "PATCH /tickets/1", "POST /admin/reload", "GET /unknown"] {
        let reply = server.send(None, request, "");
        assert_eq!(reply.status, 401, "{request}");
        assert!(reply.head.contains("www-authenticate: Bearer"), "{reply:?}");
    }
    assert_eq!(server.ask("AGENT", "POST /admin/reload", "").status, 403);
    assert_eq!(server.ask("OPERATOR", "GET /tickets", "").status, 403);
}

#[test]
fn head_does_not_get_around_a_denial_of_get() {
    let server = Server::start(None);
    assert_eq!(server.send(None, "HEAD /health", "").status, 200);
    assert_eq!(server.ask("MEMBER", "HEAD /tickets", "").status, 200);
    assert_eq!(server.reload(&format!("{POLICY}acl {{ all: \"route:/tickets:get:0\" }}")).status, 200);
    assert_eq!(server.ask("MEMBER", "HEAD /tickets", "").status, 403);
}

#[test]
fn an_ambiguous_path_is_refused() {
    let server = Server::start(None);
    for path in [
        "/tickets/../admin/reload",
        "/tickets/%2E%2E/admin/reload",
        "/tickets/..%2Fadmin%2Freload",
        "//admin/reload",
        "/admin/reload;x",
    ] {
        let reply = server.ask("MEMBER", &format!("POST {path}"), "");
        assert_eq!(reply.status, 400, "{path}");
        assert!(reply.body["error"].is_string(), "{reply:?}");
    }
    assert_eq!(server.ask("MEMBER", "POST /%61dmin/reload", "").status, 403);
}
