//! The client library and the tools, against a server with tokens and TLS.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use gclient::{Client, Credentials, Error};
use rcgen::{BasicConstraints, CertificateParams, IsCa, Issuer, KeyPair};

use crate::harness::Site;

const ADMIN: &str = "token-of-the-admin";
const READER: &str = "token-of-the-reader";

/// How the server's certificate is made.
#[derive(Clone, Copy, Debug)]
enum Certificate {
    Issued,
    /// As `openssl req -x509` makes it.
    SelfSigned,
    ForAnotherName,
    Expired,
}

/// A server whose folder has `tokens`, `admin.token`, and `ca.pem` for its clients to trust.
fn guarded(kind: Certificate) -> Site {
    let mut site = Site::with(|config| {
        let name = match kind {
            Certificate::ForAnotherName => "other.example",
            _ => "127.0.0.1",
        };
        let mut own = CertificateParams::new([name.to_owned()]).unwrap();
        let mut authority = own.clone();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        if let Certificate::Expired = kind {
            authority.not_after = rcgen::date_time_ymd(2001, 1, 1);
        }
        let mut key = KeyPair::generate().unwrap();
        let trusted = authority.self_signed(&key).unwrap().pem();
        let mut shown = trusted.clone();
        if let Certificate::Issued = kind {
            let issuer = Issuer::new(
                authority,
                std::mem::replace(&mut key, KeyPair::generate().unwrap()),
            );
            own.distinguished_name
                .push(rcgen::DnType::CommonName, "server");
            shown = own.signed_by(&key, &issuer).unwrap().pem();
        }
        let save = |name: &str, content: String| {
            let path = config.folder.with_file_name(name);
            fs::write(&path, content).unwrap();
            Some(path)
        };
        save("ca.pem", trusted);
        save("admin.token", format!("{ADMIN}\r\n"));
        config.security.tokens = save("tokens", format!("admin {ADMIN}\nread {READER}\n"));
        config.security.tls_certificate = save("cert.pem", shown);
        config.security.tls_key = save("key.pem", key.serialize_pem());
        config.limits.output_bytes_max = 1024;
        config.http = Some(graphd::Address::parse_http("127.0.0.1:0").unwrap());
    });
    site.address = site
        .address
        .to_string()
        .replace("tcp", "tls")
        .parse()
        .unwrap();
    site
}

fn connect(site: &Site, token: &str) -> gclient::Result<Client> {
    let mut credentials = Credentials::default();
    (credentials.token, credentials.authorities) = (Some(token.into()), Some(site.path("ca.pem")));
    Client::connect_with(&site.address, &credentials)
}

#[test]
fn a_client_trusts_the_right_certificates_only() {
    for kind in [Certificate::Issued, Certificate::SelfSigned] {
        let site = guarded(kind);
        connect(&site, ADMIN).unwrap().call("write ()").unwrap();
        fs::copy(guarded(kind).path("ca.pem"), site.path("ca.pem")).unwrap();
        assert!(
            matches!(connect(&site, ADMIN), Err(Error::Connect { .. })),
            "{kind:?}"
        );
    }
    for (kind, cause) in [
        (Certificate::ForAnotherName, "not valid for"),
        (Certificate::Expired, "expired"),
    ] {
        let error = connect(&guarded(kind), ADMIN).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_client_shows_its_token_on_every_connection_and_nowhere_else() {
    let site = guarded(Certificate::Issued);
    assert_eq!(connect(&site, "wrong").unwrap_err().label(), Some("DENIED"));
    let mut client = connect(&site, READER).unwrap();
    client.reconnect().unwrap();
    client.call("status ()").unwrap();
    assert_eq!(client.call("write ()").unwrap_err().label(), Some("DENIED"));
    assert!(!format!("{client:?}").contains(READER));
}

#[test]
fn an_encrypted_pipeline_larger_than_every_buffer_does_not_deadlock() {
    let site = guarded(Certificate::Issued);
    let request = format!("status id=\"{}\" ()\n", "x".repeat(10_000));
    let mut client = connect(&site, READER).unwrap();
    (0..2000).try_for_each(|_| client.send(&request)).unwrap();
    let replies: usize = (0..2000)
        .map(|_| client.receive().unwrap().line().len() + 1)
        .sum();
    let piped = site.run(
        "gsh --tls-ca ca.pem --token-file admin.token",
        request.repeat(2000),
    );
    assert_eq!(piped.ok().out.len(), replies);
}

#[test]
fn every_tool_takes_a_token_and_speaks_tls() {
    let [source, copy] = [Certificate::SelfSigned; 2].map(guarded);
    let run = |site: &Site, tool: &str, input: &[u8]| {
        site.run(&format!("{tool} --tls-ca ca.pem"), input)
            .fails("");
        site.run(
            &format!("{tool} --tls-ca ca.pem --token-file admin.token"),
            input,
        )
        .ok()
        .out
    };
    source.save("facts.nt", "<a:tea> <a:is> \"hot\" .\n");
    run(&source, "gload facts.nt", b"");
    run(&source, "gsh", b"write (value=\"kettle\")");
    let dump = run(&source, "gdump", b"");
    assert!(
        ["\"hot\"", "\"kettle\""]
            .iter()
            .all(|part| String::from_utf8_lossy(&dump).contains(part))
    );
    run(&copy, "grestore", &dump);
    let mut by_variables = copy.command("gdump");
    by_variables.envs([("GRAPHD_TOKEN", READER), ("GRAPHD_TLS_CA", "ca.pem")]);
    assert_eq!(by_variables.output().unwrap().stdout, dump);
}

#[test]
fn the_wrong_scheme_is_named() {
    for (site, from, to) in [
        (guarded(Certificate::Issued), "tls", "tcp"),
        (Site::new(), "tcp", "tls"),
    ] {
        let address = site.address.to_string().replace(from, to);
        let trusted = guarded(Certificate::Issued);
        let line = format!(
            "gdump -i {address} --tls-ca {}",
            trusted.path("ca.pem").display()
        );
        site.run(&line, "").fails(&format!("use {from}://"));
    }
}

#[test]
fn dql_is_spoken_over_tls_with_the_role_of_the_token() {
    let site = guarded(Certificate::Issued);
    let post = |token: &str, target: &str, kind: &str, body: &str| {
        let config = gtls::client_config(Some(&site.path("ca.pem"))).unwrap();
        let tls = rustls::ClientConnection::new(config, "127.0.0.1".try_into().unwrap()).unwrap();
        let socket = TcpStream::connect(site.running.http_address().unwrap()).unwrap();
        let mut stream = rustls::StreamOwned::new(tls, socket);
        let request = format!(
            "POST {target} HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\
             X-Dgraph-AuthToken: {token}\r\nContent-Type: application/{kind}\r\n\
             Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response
    };
    let mutation = r#"{ set { <tea> <is> "hot" . } }"#;
    for (token, status) in [("wrong", 401), (READER, 403), (ADMIN, 200)] {
        let response = post(token, "/mutate?commitNow=true", "rdf", mutation);
        assert!(
            response.starts_with(&format!("HTTP/1.1 {status}")),
            "{response}"
        );
    }
    let response = post(READER, "/query", "dql", "{ q(func: has(is)) { is } }");
    assert!(
        response.contains(r#"{"data":{"q":[{"is":"hot"}]}"#),
        "{response}"
    );
}

#[test]
fn the_http_port_is_named() {
    let site = guarded(Certificate::Issued);
    let address = site.running.http_address().unwrap();
    let flags = format!("-i tls://{address} --tls-ca ca.pem");
    for tool in ["gsh", "gdump"] {
        site.run(&format!("{tool} {flags}"), "read (result=count)")
            .fails("speaks HTTP");
    }
}

#[test]
fn a_replica_follows_and_forwards_with_a_token_over_tls() {
    let master = guarded(Certificate::Issued);
    let replica = Site::with(|config| {
        let replication = &mut config.replication;
        replication.upstream = Some(master.address.to_string().parse().unwrap());
        replication.token_file = Some(master.path("admin.token"));
        replication.tls_authorities = Some(master.path("ca.pem"));
    });
    let (mut client, long) = (replica.client(), "x".repeat(1 << 20));
    client.carry_datelines(true);
    client.call(format!("write (value=\"{long}\")")).unwrap();
    let reply = client.call("read (result=value)").unwrap();
    assert_eq!(reply.value().unwrap().as_str(), Some(&*long));
}
