//! Access through a membership, which reaches down the hierarchy of teams.

use serde_json::json;

use crate::server::Server;

#[test]
fn a_lead_sees_the_whole_of_the_tickets_in_the_teams_below() {
    let server = Server::start(None);
    let whole = server.ask("AGENT", "GET /tickets/2", "").body;
    assert_eq!(server.ask("LEAD", "GET /tickets/2", "").body, whole);
    assert_eq!(
        server.ask("LEAD", "GET /tickets", "").body,
        json!([
            { "id": 1, "title": "Printer jams", "status": "open" },
            whole,
            { "id": 3, "title": "Laptop is slow", "status": "closed" },
        ])
    );
    assert_eq!(server.listed("LEAD", "?sort=contact"), [2]);
}

#[test]
fn a_lead_moves_a_ticket_only_among_their_teams() {
    let server = Server::start(None);
    let moved = |id, team| server.ask("LEAD", &format!("PATCH /tickets/{id}"), &json!({ "team_id": team }).to_string());
    assert_eq!(moved(2, Some(2)).body["team_id"], 2);
    for (id, team) in [(2, Some(4)), (2, Some(5)), (2, Some(99)), (2, None), (1, Some(1))] {
        assert_eq!(moved(id, team).status, 403, "ticket {id} to {team:?}");
    }
    assert_eq!(server.ask("AGENT", "GET /tickets/2", "").body["team_id"], 2);
}

#[test]
fn access_follows_a_ticket_to_its_new_team() {
    let server = Server::start(None);
    assert_eq!(server.ask("AGENT", "PATCH /tickets/1", r#"{"team_id": 3}"#).status, 200);
    assert_eq!(server.ask("LEAD", "GET /tickets/1", "").body["notes"], "Out of warranty");
}

#[test]
fn another_tenants_team_is_like_one_that_is_not_there() {
    let server = Server::start(None);
    for team in [5, 99] {
        let reply = server.ask("AGENT", "PATCH /tickets/1", &json!({ "team_id": team }).to_string());
        assert_eq!((reply.status, reply.body), (403, json!({ "error": "no such team" })));
    }
}
