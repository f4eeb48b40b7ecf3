//! etcd's passwords and certificates.

use super::*;
use crate::harness::run;

#[test]
#[ignore = "needs etcd"]
fn servers_log_in_once_etcd_asks_and_again_when_their_tokens_end() {
    let mut cluster = Cluster::new();
    fs::write(cluster.path("password"), "sesame\r\n").unwrap();
    let settings = "etcd-user graphd\netcd-password-file password\n";
    fs::write(cluster.path("settings"), settings).unwrap();
    cluster.flags += " -f settings";
    cluster.found();
    cluster.etcd.enable_authentication();
    let flags = std::mem::take(&mut cluster.flags);
    cluster.start(3);
    cluster.await_problem(3, "it has authentication enabled");
    cluster.kill(3);
    cluster.flags = flags;
    for password in ["sesame", "barley"] {
        // Deleting a user ends its tokens.
        fs::write(cluster.path("password"), password).unwrap();
        cluster.etcd.control("user delete graphd");
        cluster.etcd.control(&format!("user add graphd:{password}"));
        cluster.etcd.control("user grant-role graphd graphd");
        let master = cluster.settle();
        cluster.stop(master);
        cluster.write((master + 1) % 3, 1);
        cluster.start(master);
    }
    cluster.assert_nothing_is_lost();
    assert!((0..3).all(|at| !cluster.log(at).contains("sesame")));
}

#[test]
#[ignore = "needs etcd"]
fn each_refusal_by_etcd_names_its_remedy() {
    let mut cluster = Cluster::on(Setup::ClientCertificates);
    let login = cluster.etcd.enable_authentication();
    let tls = std::mem::take(&mut cluster.flags);
    fs::write(cluster.path("wrong"), "barley").unwrap();
    for (flags, remedy) in [
        ("--etcd-ca named.pem".into(), "with --etcd-ca"),
        ("--etcd-ca ca.pem".into(), "see --etcd-cert"),
        (tls.clone(), "give --etcd-user"),
        (
            format!("{tls} {login} --etcd-password-file wrong"),
            "check --etcd-user",
        ),
        (
            format!("{tls} {login} --cluster other"),
            "readwrite on the prefix",
        ),
        (
            format!("{} {login}", tls.replace("client.", "named.")),
            "without a common name",
        ),
    ] {
        cluster.start_as(0, &binary(), &flags);
        cluster.await_problem(0, remedy);
        cluster.kill(0);
    }
}

#[test]
fn useless_credentials_keep_a_server_from_starting() {
    let folder = tempfile::tempdir().unwrap();
    let dead = Proxy::to(None);
    for (scheme, flags, complaint) in [
        ("http://", "--etcd-user u", "go together"),
        ("https://", "--etcd-cert c", "go together"),
        (
            "http://",
            "--etcd-cert c --etcd-key k",
            "start with https://",
        ),
        ("https://", "--etcd-ca missing", "missing: No such file"),
        (
            "http://",
            "--etcd-user u --etcd-password-file missing",
            "missing: No such file",
        ),
        ("http://u:p@", "", "not in its address"),
    ] {
        let etcd = format!("--etcd {scheme}{} --cluster test", dead.address);
        let finished = run(
            folder.path(),
            &format!("-d db -y -i {ANY_PORT} {etcd} {flags}"),
            "",
        );
        assert!(
            finished.code != Some(0) && finished.err.contains(complaint),
            "{}",
            finished.err
        );
    }
}
