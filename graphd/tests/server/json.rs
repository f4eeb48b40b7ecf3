//! `POST /graphd`, and the files of the console.

use std::io::Read;
use std::path::Path;

use graphd::{Address, Config, Server};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Client, guid};

const MANUAL: &str = include_str!("../../../docs/console.md");

/// A server with the sample graph.
struct Site {
    running: graphd::Running,
    _folder: TempDir,
}

impl Site {
    fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut config = Config::new(folder.path());
        config.listen = vec!["tcp://127.0.0.1:0".parse().unwrap()];
        config.http = Some(Address::parse_http("127.0.0.1:0").unwrap());
        (config.predictable, config.sync) = (true, false);
        adjust(&mut config);
        let mut server = Server::open(config).unwrap();
        let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("sample/solar-system.ttl");
        gquery::rdf::load(server.writer(), &sample, |_| {}).unwrap();
        Self {
            running: server.start().unwrap(),
            _folder: folder,
        }
    }

    /// The head and the body of the response.
    fn fetch(&self, line: &str, body: &str) -> (String, String) {
        let mut client = Client::connect(self.running.http_address().unwrap());
        let length = body.len();
        client.send(format!(
            "{line} HTTP/1.1\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
        ));
        let mut response = String::new();
        client.socket.read_to_string(&mut response).unwrap();
        let (head, body) = response.split_once("\r\n\r\n").unwrap();
        (head.into(), body.into())
    }

    fn ask(&self, request: &str) -> Value {
        serde_json::from_str(&self.fetch("POST /graphd", request).1).unwrap()
    }

    fn code(&self, request: &str) -> Value {
        self.ask(request)["errors"][0]["extensions"]["code"].take()
    }
}

#[test]
fn the_examples_of_the_manual_hold() {
    let site = Site::with(|_| {});
    let starting = |mark| {
        MANUAL
            .lines()
            .filter_map(move |line| line.strip_prefix(mark))
    };
    assert!(starting("> ").count() > 0);
    for (request, reply) in starting("> ").zip(starting("< ")) {
        let mut found = site.ask(request);
        let extensions = found.as_object_mut().unwrap().remove("extensions").unwrap();
        assert!(extensions["server_latency"]["total_ns"].is_u64());
        assert_eq!(found, serde_json::from_str::<Value>(reply).unwrap());
    }
}

#[test]
fn a_body_is_exactly_one_request() {
    let site = Site::with(|_| {});
    let size = site.ask("sync ()")["data"].as_u64().unwrap();
    for body in [
        "",
        "write (",
        "write ()\nwrite ()",
        "write ()))",
        "write (value=\"a\nb\")",
    ] {
        assert_eq!(site.code(body), "SYNTAX", "{body}");
    }
    assert!(site.code("replica (version=\"1\")").is_string());
    let written = site.ask("\u{feff}\r\nwrite id=7 dateline=\"\" (\r\n  value=\"a\"\r\n)\r\n");
    assert_eq!(written["data"], json!([guid(size)]));
    assert_eq!(written["extensions"]["id"], "7");
    assert_eq!(written["extensions"]["dateline"], guid(size + 1));
}

#[test]
fn limits_modes_and_datelines_apply() {
    let site = Site::with(|config| config.limits.reply_bytes_max = 2000);
    let size = site.ask("sync ()")["data"].as_u64().unwrap();
    assert_eq!(site.ask("dump (end=2)")["data"][2], 2);
    assert_eq!(site.code("dump ()"), "TOOBIG");
    assert_eq!(site.code("read ()"), "TOOBIG");
    let waiting = |size| {
        format!(
            "read dateline=\"{}\" (name=\"late\" result=count)",
            guid(size)
        )
    };
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| site.ask(&waiting(size + 1)));
        site.ask("write (name=\"late\")");
        assert_eq!(reader.join().unwrap()["data"], 1);
    });
    site.ask("set (access=read-only)");
    assert_eq!(site.code("write ()"), "READONLY");
    assert_eq!(site.code(&waiting(size + 2)), "AGAIN");
}

#[test]
fn every_file_that_the_console_names_is_served_under_its_policy() {
    let site = Site::with(|_| {});
    let mut paths = vec!["/".to_owned()];
    for index in 0.. {
        let Some(path) = paths.get(index) else { break };
        let (head, body) = site.fetch(&format!("GET {path}"), "");
        assert!(
            head.contains(" 200 ") && head.contains("default-src 'none'"),
            "{path}: {head}"
        );
        for quoted in body.split('"') {
            let name = quoted
                .strip_prefix("./")
                .or(quoted.strip_prefix("console/"));
            // A name without an extension is a route for data.
            let name = name.filter(|name| name.contains('.'));
            let named = name.map(|name| format!("/console/{name}"));
            let new = named.filter(|named| !paths.contains(named));
            paths.extend(new);
        }
    }
    assert!(paths.len() > 10);
    assert!(
        site.fetch("GET /console/package.json", "")
            .0
            .contains(" 404 ")
    );
}

#[test]
fn the_console_is_told_what_primitives_stand_for() {
    let site = Site::with(|_| {});
    let post = |path: &str, body: &str| {
        let reply = site.fetch(&format!("POST /console/{path}"), body).1;
        serde_json::from_str::<Value>(&reply).unwrap()["data"].take()
    };
    // The type name is taken, since it ignores case.
    site.ask(r#"dql ("/mutate?commitNow=true" "application/rdf" "{ set { <io> <Orbits> \"x\"@fi . } }")"#);
    let predicates = post("predicates", "");
    let named = |name: &str| {
        predicates
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["name"] == name)
    };
    assert_eq!(named("has_key"), None);
    assert_eq!(named("orbits").unwrap()["isTypeName"], true);
    let other = named("Orbits").unwrap();
    assert_eq!(
        (&other["isTypeName"], &other["count"]),
        (&json!(false), &json!(1))
    );

    let sample = &other["sample"];
    let guids = json!([
        sample["left"],
        sample["right"],
        sample["guid"],
        guid(1 << 30),
        "x"
    ]);
    assert_eq!(
        post("roles", &guids.to_string()),
        json!(["iri", "language", "other", "other", "other"])
    );
    assert_eq!(post("roles", "7"), Value::Null);
}
