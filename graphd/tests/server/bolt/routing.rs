//! Routing tables, and replicas. Failover is in the check with the official drivers.

use super::*;
use crate::replication::following;

/// The writers, the readers and the routers.
fn table(bolt: &mut Bolt) -> Value {
    let reply = bolt.ok(
        ROUTE,
        &[json!({"address": "as.called:1"}), json!([]), json!({})],
    );
    let servers = reply["rt"]["servers"].as_array().unwrap();
    let of = |role| servers.iter().find(|it| it["role"] == role).unwrap()["addresses"].clone();
    json!(["WRITE", "READ", "ROUTE"].map(of))
}

fn replica_of(upstream: &TestServer) -> TestServer {
    server_with(following(upstream.running.addresses()[0]))
}

#[test]
fn a_lone_server_goes_by_the_name_that_it_was_called() {
    assert_eq!(
        table(&mut connect(&server())),
        json!(vec![["as.called:1"]; 3])
    );
    let named =
        server_with(|it| it.bolt_advertise = Some(Address::parse_bolt("db.example").unwrap()));
    assert_eq!(
        table(&mut connect(&named)),
        json!(vec![["db.example:7687"]; 3])
    );
}

#[test]
fn writes_go_to_the_master_and_reads_to_the_replicas() {
    let master = server();
    let near = replica_of(&master);
    let far = replica_of(&near);
    let names = |servers: &[&TestServer]| {
        std::collections::BTreeSet::from_iter(servers.iter().map(|it| address(it).to_string()))
    };
    let whole = json!([
        names(&[&master]),
        names(&[&near, &far]),
        names(&[&master, &near, &far])
    ]);
    for server in [&master, &near, &far] {
        eventually(|| table(&mut connect(server)) == whole);
    }

    let mut reader = connect(&far);
    fails(
        reader.attempt("CREATE ()"),
        "Neo.ClientError.Cluster.NotALeader",
    );
    let bookmark = connect(&master).attempt("CREATE (:A)").unwrap().1["bookmark"].take();
    let read = reader.query(
        "MATCH (a:A) RETURN count(a)",
        json!({}),
        json!({"bookmarks": [bookmark]}),
    );
    assert_eq!(read.unwrap().0, [json!([1])]);

    drop(master);
    eventually(|| table(&mut reader)[0] == json!([]));
    near.connect().ok("set (replica=\"\")");
    eventually(|| {
        table(&mut reader) == json!([names(&[&near]), names(&[&far]), names(&[&near, &far])])
    });
    connect(&near).rows("CREATE (:A)");
}

#[test]
fn only_addresses_get_into_a_table() {
    let server = server();
    server.connect().fails("route (\"no/address\")", "SYNTAX");
}
