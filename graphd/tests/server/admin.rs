//! `status`, `set`, the access modes, and the verbs that this server refuses.

use crate::harness::{TestServer, guid};

const ERASE: &str = "restore (\"6\" 0 0)";

#[test]
fn status_answers_one_item_for_each_subject() {
    let server = TestServer::start();
    let mut client = server.connect();
    client.ok("write ()");
    assert_eq!(client.ok("status ()"), "()");
    let expected = format!(
        "({} \"read-write\" true \"\" ((\"\" \"\") (\"\" \"\") ()) ())",
        std::process::id()
    );
    assert_eq!(
        client.ok("status (PID access transactional instance_id replica-details (diary 3))"),
        expected
    );
    assert!(
        client
            .ok("status (db)")
            .starts_with("(((\"istore.n\" \"1\") (\"pdb.database-id\" \"1193046\")")
    );
    let own = format!(
        "((1 (\"{}\" \"status\" ",
        client.socket.get_ref().local_addr().unwrap()
    );
    assert!(client.ok("status (conn)").starts_with(&own));
    assert!(
        client
            .fails("status (version conections)", "LEXICAL")
            .contains("did you mean connections?")
    );
    client.ok("status (connection database databases rep ru rusage mem memory tiles islink diary hostname \
               readsuspendsperminute loglevel logfile logflush netloglevel netlogfile netlogflush replica)");
    client.fails(&format!("status ({})", "conn ".repeat(1000)), "TOOBIG");
}

#[test]
fn set_applies_all_of_its_values_or_none() {
    let server = TestServer::start();
    let mut client = server.connect();
    assert_eq!(
        client.ask("set id=1 (core=false Sync=true core=\"true\" instanceid=n1 log_flush=never)"),
        "ok"
    );
    let subjects = "status (core sync instanceid logflush)";
    assert_eq!(client.ok(subjects), "(true true \"n1\" \"never\")");
    for (wrong, label) in [
        ("sync=perhaps", "SYNTAX"),
        ("access=open", "SYNTAX"),
        ("access=(read-only)", "SYNTAX"),
        ("access=replica", "NOTREPLICA"),
        ("access=archive", "NOTREPLICA"),
        ("pid=1", "SEMANTICS"),
        ("colour=red", "SEMANTICS"),
        ("cost=\"zz=1\"", "SEMANTICS"),
        ("replica=\"tcp://127.0.0.1:port\"", "SEMANTICS"),
    ] {
        client.fails(&format!("set (core=false {wrong})"), label);
    }
    assert_eq!(client.ok(subjects), "(true true \"n1\" \"never\")");
}

#[test]
fn a_client_cannot_choose_a_file_to_be_written() {
    let server = TestServer::start();
    let path = server.folder.path().join("planted");
    for property in ["logfile", "netlogfile"] {
        server.connect().fails(
            &format!("set ({property}=\"{}\")", path.display()),
            "SEMANTICS",
        );
    }
    assert!(!path.exists());
}

#[test]
fn the_cost_limits_of_the_server_bind_every_request() {
    let server = TestServer::start();
    let mut client = server.connect();
    let endless = client.endless_read();
    client.ok("set (cost=\"tr=20\")");
    assert_eq!(client.ok("status (cost)"), "(\"tr=20\")");
    server.connect().fails(&endless, "COST");
    client.fails(
        &endless.replacen("read", "read cost=\"tr=999999\"", 1),
        "COST",
    );
}

#[test]
fn b17_a_read_only_database_is_not_erased() {
    let server = TestServer::start();
    let mut client = server.connect();
    client.send(format!(
        "write ()\nset (access=read-only)\nwrite ()\n{ERASE}\n"
    ));
    assert_eq!(
        [client.reply(), client.reply()],
        [format!("ok ({})", guid(0)), "ok".into()]
    );
    assert!(client.reply().starts_with("error READONLY "));
    assert!(client.reply().starts_with("error READONLY "));
    assert_eq!(client.ok("read (result=count)"), "1");
    client.ok("set (access=read-write)");
    assert_eq!(client.ok("write (result=guid)"), guid(1));
}

#[test]
fn the_restore_mode_takes_only_restores() {
    let server = TestServer::start();
    let mut client = server.connect();
    client.ok("write ()");
    client.ok("set (access=restore)");
    for request in ["read ()", "write ()", "dump ()", "verify ()"] {
        client.fails(request, "RESTORE");
    }
    client.ok(ERASE);
    assert_eq!(client.ok("sync ()"), "0");
}

#[test]
fn there_is_no_way_back_from_shutdown_and_limbo() {
    for (mode, label) in [("shutdown", "SHUTDOWN"), ("limbo", "SYSTEM")] {
        let server = TestServer::start();
        server.connect().ok(&format!("set (access={mode})"));
        for request in [
            "read ()",
            "write ()",
            ERASE,
            "status (access)",
            "set (access=read-write)",
        ] {
            server.connect().fails(request, label);
        }
    }
}

#[test]
fn b15_no_request_ends_the_server() {
    let server = TestServer::start();
    let mut client = server.connect();
    client.ask("write (left->(result=guid))");
    client.ask("read id=null ()");
    client.fails("set (loglevel=(a b))", "SYNTAX");
    client.ok("set (refresh=1)");
    assert!(client.fails("crash", "SEMANTICS").contains("--allow-crash"));
    client.ok("write ()");
}
