//! Lists, reads and writes, within a tenant and across tenants.

use serde_json::json;

use crate::server::Server;

#[test]
fn a_list_holds_the_tenants_tickets_each_with_its_own_mask() {
    let server = Server::start(None);
    assert_eq!(
        server.ask("MEMBER", "GET /tickets?limit=2", "").body,
        json!([
            { "id": 1, "author_id": 1, "title": "Printer jams", "status": "open", "contact": "desk 12" },
            { "id": 2, "title": "Badge expired", "status": "open" },
        ])
    );
    assert_eq!(server.listed("AGENT", ""), [1, 2, 3]);
    assert_eq!(server.listed("OUTSIDER", ""), [4]);
}

#[test]
fn pages_are_cut_after_the_filter() {
    let server = Server::start(None);
    assert_eq!(server.listed("OUTSIDER", "?limit=1"), [4]);
    // By title, the other tenant's ticket would come second.
    assert_eq!(server.listed("MEMBER", "?sort=title&limit=2"), [2, 3]);
    assert_eq!(server.listed("MEMBER", "?sort=title&limit=2&offset=2"), [1]);
}

#[test]
fn sorting_on_a_field_lists_only_the_rows_that_show_it() {
    let server = Server::start(None);
    assert_eq!(server.listed("AGENT", "?sort=contact"), [3, 1, 2]);
    assert_eq!(server.listed("MEMBER", "?sort=contact"), [3, 1]);
    for query in ["sort=notes", "sort=id%20DESC", "limit=-1", "tenant=globex"] {
        assert_eq!(server.ask("MEMBER", &format!("GET /tickets?{query}"), "").status, 400, "{query}");
    }
}

#[test]
fn a_read_is_masked() {
    let server = Server::start(None);
    let outline = json!({ "id": 2, "title": "Badge expired", "status": "open" });
    assert_eq!(server.ask("MEMBER", "GET /tickets/2", "").body, outline);
    assert_eq!(server.ask("AGENT", "GET /tickets/1", "").body["notes"], "Out of warranty");
}

#[test]
fn another_tenants_ticket_is_like_one_that_is_not_there() {
    let server = Server::start(None);
    let stored = server.ask("AGENT", "GET /tickets/1", "").body;
    for (method, body) in [
        ("GET", ""),
        ("HEAD", ""),
        ("PATCH", "{}"),
        ("PATCH", r#"{"title": "Mine"}"#),
        ("PATCH", r#"{"tenant": "globex"}"#),
        ("PATCH", r#"{"status": "lost"}"#),
    ] {
        let [foreign, absent] = [1, 99].map(|id| server.ask("OUTSIDER", &format!("{method} /tickets/{id}"), body));
        assert_eq!((foreign.status, absent.status), (404, 404), "{method} {body}");
        assert_eq!(foreign.body, absent.body);
    }
    assert_eq!(server.ask("AGENT", "GET /tickets/1", "").body, stored);
}

#[test]
fn a_new_ticket_gets_its_tenant_and_author_from_the_token() {
    let server = Server::start(None);
    let sent = r#"{"title": "Planted", "tenant": "globex", "author_id": 4, "status": "closed"}"#;
    let reply = server.ask("MEMBER", "POST /tickets", sent);
    assert_eq!(reply.status, 201);
    assert_eq!(reply.body, json!({ "id": 5, "author_id": 1, "title": "Planted", "status": "open", "contact": null }));
    assert_eq!(server.ask("MEMBER", "POST /tickets", r#"{"title": "Noted", "notes": "Urgent"}"#).status, 403);
    assert_eq!(server.ask("MEMBER", "POST /tickets", r#"{"title": "Numbered", "id": 4}"#).status, 422);
    assert_eq!(server.listed("AGENT", ""), [1, 2, 3, 5]);
    assert_eq!(server.listed("OUTSIDER", ""), [4]);
}

#[test]
fn a_patch_is_stored_and_its_reply_is_masked() {
    let server = Server::start(None);
    let reply = server.ask("MEMBER", "PATCH /tickets/1", r#"{"title": "Printer smokes", "contact": null}"#);
    assert_eq!(
        reply.body,
        json!({ "id": 1, "author_id": 1, "title": "Printer smokes", "status": "open", "contact": null })
    );
    let stored = server.ask("AGENT", "GET /tickets/1", "").body;
    assert_eq!([&stored["title"], &stored["notes"]], ["Printer smokes", "Out of warranty"]);
}

#[test]
fn readonly_fields_are_kept() {
    let server = Server::start(None);
    let reply = server.ask("AGENT", "PATCH /tickets/1", r#"{"id": 4, "author_id": 3, "status": "closed"}"#).body;
    assert_eq!(json!([reply["id"], reply["author_id"], reply["status"]]), json!([1, 1, "closed"]));
    assert_eq!(server.ask("OUTSIDER", "GET /tickets/4", "").body["status"], "open");
}

#[test]
fn a_refused_patch_changes_nothing() {
    let server = Server::start(None);
    let stored = server.ask("AGENT", "GET /tickets", "").body;
    for (who, id, patch, status, message) in [
        ("MEMBER", 2, r#"{"title": "Not mine"}"#, 403, "no rule allows this"),
        ("MEMBER", 3, r#"{"status": "open"}"#, 403, "no rule allows this"),
        ("MEMBER", 1, r#"{"status": "closed"}"#, 403, "no rule allows this"),
        // A right guess at a hidden value gets the same answer as a wrong one.
        ("MEMBER", 1, r#"{"notes": "Out of warranty"}"#, 403, "`notes` may not be written"),
        ("MEMBER", 1, r#"{"notes": "In warranty"}"#, 403, "`notes` may not be written"),
        ("AGENT", 1, r#"{"title": "Gift", "tenant": "globex"}"#, 403, "tickets stay with their tenant"),
        ("AGENT", 1, r#"{"status": "lost"}"#, 400, "patch.status"),
        ("AGENT", 1, r#"{"title": null}"#, 400, "title"),
        ("AGENT", 1, r#"{"titel": "Typo"}"#, 400, "titel"),
        ("AGENT", 1, "[]", 400, "patch"),
    ] {
        let reply = server.ask(who, &format!("PATCH /tickets/{id}"), patch);
        assert_eq!(reply.status, status, "{patch}: {reply:?}");
        assert!(reply.body["error"].as_str().unwrap().contains(message), "{patch}: {reply:?}");
    }
    assert_eq!(server.ask("AGENT", "GET /tickets", "").body, stored);
}
