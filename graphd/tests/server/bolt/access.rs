//! Tokens, roles, access modes and TLS.

use std::fs;
use std::time::Duration;

use super::*;
use crate::access::{require_tokens, token};

fn basic(role: &str) -> [Value; 1] {
    [json!({"scheme": "basic", "principal": "neo4j", "credentials": token(role)})]
}

#[test]
fn a_token_is_the_password_and_gives_its_role() {
    let server = server_with(require_tokens);
    let mut bolt = Bolt::greeted(socket(address(&server)));
    bolt.ok(LOGON, &basic("read"));
    assert_eq!(bolt.value("RETURN 1"), 1);
    fails(bolt.attempt("CREATE ()"), "Security.Forbidden");
    bolt.begin();
    fails(bolt.attempt("CREATE ()"), "Security.Forbidden");
    bolt.ok(LOGOFF, &[]);
    bolt.ok(
        LOGON,
        &[json!({"scheme": "bearer", "credentials": token("write")})],
    );
    bolt.rows("CREATE ()");
    let mut old = Bolt::shake(socket(address(&server)), [4, 4]);
    old.ok(HELLO, &basic("read"));
    assert_eq!(old.value("MATCH (n) RETURN count(n)"), 1);
}

#[test]
fn without_a_token_a_client_gets_nothing() {
    let server = server_with(require_tokens);
    let run = [json!("RETURN 1"), json!({}), json!({})];
    for (tag, fields, part) in [
        (LOGON, &basic("guess")[..], "Security.Unauthorized"),
        (LOGON, &[json!({"scheme": "none"})], "Security.Unauthorized"),
        (RUN, &run, "before the client has logged in"),
        (RESET, &[], "Request.Invalid"),
        (
            LOGON,
            &[json!({"credentials": "x".repeat(100_000)})],
            "at most 65536 bytes",
        ),
    ] {
        let mut bolt = Bolt::greeted(socket(address(&server)));
        bolt.send(tag, fields);
        bolt.send(RUN, &run);
        fails(bolt.outcome(), part);
        assert_eq!(bolt.next(), None);
    }
    let mut old = Bolt::shake(socket(address(&server)), [5, 0]);
    fails(old.call(HELLO, &basic("guess")), "Security.Unauthorized");
    assert_eq!(old.next(), None);
}

#[test]
fn a_client_that_does_not_log_in_is_dropped() {
    let server = server_with(|config| config.limits.login_time_max = Duration::from_millis(500));
    assert_eq!(Bolt::shake(socket(address(&server)), [5, 8]).next(), None);
}

#[test]
fn an_access_mode_stops_open_transactions_too() {
    let server = server();
    let mut bolt = connect(&server);
    bolt.begin();
    bolt.rows("CREATE ()");
    server.connect().ok("set (access=read-only)");
    fails(bolt.call(COMMIT, &[]), "ForbiddenOnReadOnlyDatabase");
    fails(bolt.attempt("CREATE ()"), "ForbiddenOnReadOnlyDatabase");
    assert_eq!(bolt.value("MATCH (n) RETURN count(n)"), 0);
    server.connect().ok("set (access=restore)");
    fails(bolt.attempt("RETURN 1"), "DatabaseUnavailable");
}

#[test]
fn a_transaction_does_not_commit_into_a_replaced_history() {
    let server = server();
    let mut bolt = connect(&server);
    bolt.rows("CREATE (:A)");
    bolt.begin();
    bolt.rows("MATCH (a:A) SET a.k = 1");
    server.connect().ok("restore (\"6\" 0 0)");
    connect(&server).rows("CREATE (:B), (:B)");
    assert!(bolt.call(COMMIT, &[]).is_err());
    assert_eq!(bolt.value("MATCH (n {k: 1}) RETURN count(n)"), 0);
}

#[test]
fn it_speaks_tls() {
    let server = server_with(|config| {
        let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        let [certificate, key] = ["cert.pem", "key.pem"].map(|name| config.folder.join(name));
        fs::write(&certificate, made.cert.pem()).unwrap();
        fs::write(&key, made.signing_key.serialize_pem()).unwrap();
        (config.security.tls_certificate, config.security.tls_key) = (Some(certificate), Some(key));
    });
    let trust = gtls::client_config(Some(&server.folder.path().join("cert.pem"))).unwrap();
    let session = rustls::ClientConnection::new(trust, "localhost".try_into().unwrap()).unwrap();
    let mut bolt = Bolt::greeted(rustls::StreamOwned::new(session, socket(address(&server))));
    bolt.ok(LOGON, &[json!({})]);
    assert_eq!(
        bolt.rows("UNWIND range(1, 30000) AS n RETURN n")[29_999][0],
        30_000
    );
}
