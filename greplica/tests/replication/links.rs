//! One link between two real stores, with its frames passed by hand.

use gindex::{Clock, Options, Snapshot, Timestamp};
use greplica::{Database, Error, Feed, Log, Message, Node, Pace, Sandbox, Source, Upstream};
use tempfile::TempDir;

const PACE: Pace = Pace {
    batch_bytes: 100,
    commit_primitives: 50,
};

struct Site {
    database: gquery::Database,
    is_concentric: bool,
    folder: TempDir,
}

impl Site {
    fn new(database_id: u64) -> Self {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        (options.database_id, options.sync, options.clock) = (database_id, false, Clock::Counter);
        let database = gquery::Database::open(&folder, options).unwrap();
        Self {
            database,
            is_concentric: false,
            folder,
        }
    }

    fn concentric(database_id: u64) -> Self {
        Self {
            is_concentric: true,
            ..Self::new(database_id)
        }
    }

    fn ask(&mut self, request: &str) -> String {
        let mut reply = Vec::new();
        self.database.execute(request, &mut reply);
        String::from_utf8(reply).unwrap().trim_end().into()
    }

    /// Gives the first GUID of the reply.
    fn write(&mut self, template: &str) -> String {
        let reply = self.ask(&format!("write ({template})"));
        assert!(reply.starts_with("ok ("), "{reply}");
        reply[4..36].into()
    }

    fn fill(&mut self, values: std::ops::Range<u32>) {
        values.for_each(|value| _ = self.write(&format!("value=\"{value}\"")));
    }

    fn load(&mut self, triples: &str) {
        let path = self.folder.path().join("triples.nt");
        std::fs::write(&path, triples).unwrap();
        gquery::rdf::load(self.database.writer_mut(), &path, |_| {}).unwrap();
    }

    fn snapshot(&mut self) -> Snapshot {
        self.database.writer_mut().store().snapshot()
    }

    fn plain(&mut self) -> Database<'_> {
        let (writer, folder) = (self.database.writer_mut(), self.folder.path());
        Database {
            writer,
            folder,
            sandbox: None,
        }
    }

    /// Opens a link to `master`, as after a restart, and takes all that it has.
    fn follow(&mut self, master: &mut Site) -> greplica::Result<()> {
        let mut sandbox = self
            .is_concentric
            .then(|| Sandbox::open(&self.snapshot()).unwrap());
        let log = &mut Database {
            sandbox: sandbox.as_mut(),
            ..self.plain()
        };
        let (mut node, upstream) = (
            Node::default(),
            Upstream {
                address: String::new(),
                epoch: 0,
            },
        );
        node.follow(log, Some(upstream.clone()));
        let mut source = || Source {
            outlook: Node::default().outlook(),
            history: master.snapshot(),
            clock: Timestamp::MIN,
        };
        let mut feed = Feed::new(&framed(&node.link(log, &upstream)?), PACE)?;
        let mut next = Some(feed.welcome(source())?);
        while let Some(message) = next {
            let answer = node.receive(log, &[framed(&message)])?.unwrap();
            next = feed.receive(&framed(&answer))?;
            if next.is_none() {
                next = feed.next(source(), false)?;
            }
        }
        Ok(())
    }
}

/// Takes `message` through its frame, which must decode whole or not at all.
fn framed(message: &Message) -> Message {
    let mut frame = Vec::new();
    message.encode(&mut frame);
    assert!(
        Message::decode(&frame[..frame.len() - 1], 1 << 20)
            .unwrap()
            .is_none()
    );
    let (decoded, bytes) = Message::decode(&frame, 1 << 20).unwrap().unwrap();
    assert_eq!((&decoded, bytes), (message, frame.len()));
    decoded
}

fn first_difference(outcome: greplica::Result<()>) -> u32 {
    match outcome {
        Err(Error::Diverged { first, .. }) => first,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_copy_has_the_same_log_and_resumes_from_it() {
    let (mut master, mut replica) = (Site::new(1), Site::new(2));
    let old = master.write(r#"type="moon" name="Io" value="" archival=false (<-left value="\n")"#);
    master.fill(0..300);
    replica.follow(&mut master).unwrap();
    master.write(&format!("guid={old} live=false scope={old} timestamp=1999"));
    replica.follow(&mut master).unwrap();
    assert_eq!(replica.ask("dump ()"), master.ask("dump ()"));
    assert_eq!(
        replica.snapshot().history_hash(),
        master.snapshot().history_hash()
    );
}

#[test]
fn the_first_difference_is_named_and_nothing_is_erased() {
    for common in [0, 1, 255, 256, 299] {
        let (mut master, mut replica) = (Site::new(1), Site::new(1));
        master.fill(0..310);
        replica.fill(0..common);
        replica.fill(1000 + common..1300);
        let before = replica.ask("dump ()");
        assert_eq!(first_difference(replica.follow(&mut master)), common);
        assert_eq!(replica.ask("dump ()"), before);
    }
}

#[test]
fn a_master_that_has_lost_its_end_is_not_followed() {
    let (mut master, mut replica) = (Site::new(1), Site::new(1));
    master.fill(0..20);
    replica.fill(0..30);
    assert_eq!(first_difference(replica.follow(&mut master)), 20);
}

#[test]
fn damaged_frames_are_errors_and_never_panic() {
    let (mut master, mut random) = (Site::new(1), fastrand::Rng::with_seed(1));
    master.write(r#"type="moon" (<-left name="a" value="b")"#);
    let history = master.snapshot();
    let start = Message::Start(greplica::History::position(&history, 0).unwrap());
    let mut source = || Source {
        outlook: Node::default().outlook(),
        history: master.snapshot(),
        clock: Timestamp::MIN,
    };
    let mut feed = Feed::new(&Message::Hello(None), Pace::default()).unwrap();
    let opening = [
        feed.welcome(source()).unwrap(),
        feed.receive(&Message::Probe(0)).unwrap().unwrap(),
    ];
    feed.receive(&start).unwrap();
    let mut frame = Vec::new();
    feed.next(source(), false)
        .unwrap()
        .unwrap()
        .encode(&mut frame);

    let (mut replica, mut node, mut refused) = (Site::new(1), Node::default(), 0);
    let (log, upstream) = (
        &mut replica.plain(),
        Upstream {
            address: String::new(),
            epoch: 0,
        },
    );
    node.follow(log, Some(upstream.clone()));
    for _ in 0..2000 {
        let mut damaged = frame.clone();
        damaged[random.usize(..frame.len())] ^= 1 << random.u8(..8);
        node.link(log, &upstream).unwrap();
        node.receive(log, &opening).unwrap();
        if let Ok(Some((message, _))) = Message::decode(&damaged, 1 << 20) {
            refused += u32::from(node.receive(log, &[message]).is_err());
        }
        if log.horizon() > 0 {
            assert_eq!(log.position(u32::MAX).unwrap().hash, history.history_hash());
            log.writer.erase(1).unwrap();
        }
    }
    assert!(refused > 1000);
}

#[test]
fn what_is_set_aside_can_be_restored() {
    let mut site = Site::new(1);
    site.fill(0..10);
    let whole = site.ask("dump ()");
    site.plain().set_aside(7).unwrap();
    assert_eq!(site.ask("read (result=count)"), "ok 7");
    let mut files = std::fs::read_dir(&site.folder)
        .unwrap()
        .map(|it| it.unwrap().path());
    let side = files.find(|path| path.extension().is_some_and(|it| it == "dump"));
    let dump = std::fs::read_to_string(side.unwrap()).unwrap();
    assert_eq!(site.ask(&format!("restore {dump}")), "ok");
    assert_eq!(site.ask("dump ()"), whole);
}

#[test]
fn a_copied_folder_is_another_server() {
    let (mut site, mut copy) = (Site::new(1), Site::new(1));
    let mut standing = site.plain().standing(5).unwrap();
    (standing.cluster, standing.epoch) = (9, 3);
    site.plain().remember(&standing).unwrap();
    assert_eq!(site.plain().standing(6).unwrap(), standing);
    let [from, to] = [&site, &copy].map(|it| it.folder.path().join("member"));
    std::fs::copy(&from, to).unwrap();
    standing.server = 7;
    assert_eq!(copy.plain().standing(7).unwrap(), standing);

    let text = std::fs::read_to_string(&from).unwrap();
    std::fs::write(from, text.replace("epoch 3", "epoch 2")).unwrap();
    assert!(
        site.plain()
            .standing(8)
            .unwrap_err()
            .to_string()
            .contains("damaged")
    );
}

#[test]
fn a_sandbox_keeps_upstream_guids_and_its_own_writes() {
    let (mut master, mut sandbox) = (Site::new(1), Site::concentric(2));
    let mut nodes = Vec::new();
    for round in 0..12 {
        let node = master.write(&format!("name=\"{round}\""));
        for earlier in &nodes {
            master.write(&format!("left={node} right={earlier}"));
        }
        sandbox.follow(&mut master).unwrap();
        assert!(
            sandbox
                .write(&format!("value=\"mine\" scope={node}"))
                .starts_with("0000000040000002")
        );
        nodes.push(node);
    }
    let links = "read (left!=null result=((guid left right timestamp)))";
    assert_eq!(sandbox.ask(links), master.ask(links));
    assert_eq!(sandbox.ask("read (result=count)"), "ok 90");
    assert_eq!(master.ask("read (result=count)"), "ok 78");
    let mine = format!(
        "read (guid={} result=((name)) (<-scope value=\"mine\"))",
        nodes[7]
    );
    assert_eq!(sandbox.ask(&mine), r#"ok (("7"))"#);
}

#[test]
fn the_upstream_wins_where_both_have_made_a_version() {
    let (mut master, mut sandbox) = (Site::new(1), Site::concentric(2));
    let first = master.write(r#"name="n" value="first""#);
    sandbox.follow(&mut master).unwrap();
    sandbox.write(&format!(r#"guid={first} name="n" value="local""#));
    let second = master.write(&format!(r#"guid={first} name="n" value="second""#));
    master.write(&format!(r#"guid={second} name="n" value="third""#));
    sandbox.follow(&mut master).unwrap();
    assert_eq!(
        sandbox.ask(r#"read (name="n" result=((value)))"#),
        r#"ok (("third"))"#
    );
    assert_eq!(
        sandbox.ask(r#"read (name="n" newest>=0 result=((value)))"#),
        r#"ok (("first") ("local") ("second") ("third"))"#
    );
}

#[test]
fn a_type_or_an_iri_that_both_have_made_is_one_node() {
    let (mut master, mut sandbox) = (Site::new(1), Site::concentric(2));
    sandbox.write(r#"type="moon" value="Io""#);
    sandbox.load("<x:mars> <x:has> \"rust\"@en .\n");
    master.write(r#"type="Moon" value="Titan""#);
    master.load("<x:mars> <x:has> \"dust\"@en .\n");
    sandbox.follow(&mut master).unwrap();
    let typeguid = master.ask(r#"read (value="Titan" result=((typeguid)))"#)[5..37].to_owned();
    master.write(&format!(r#"typeguid={typeguid} value="Luna""#));
    sandbox.follow(&mut master).unwrap();
    sandbox.write(&format!(r#"typeguid={typeguid} value="Nix""#));

    let moons = r#"ok (("Io") ("Titan") ("Luna") ("Nix"))"#;
    assert_eq!(sandbox.ask(r#"read (type="moon" result=((value)))"#), moons);
    assert_eq!(
        sandbox.ask(&format!("read (typeguid={typeguid} result=((value)))")),
        moons
    );
    assert_eq!(
        sandbox.ask(
            r#"read (value="x:mars" result=((contents)) (<-left type="x:has" result=((value))))"#
        ),
        r#"ok (((("rust") ("dust"))))"#
    );
    for name in [
        "ROOT_NAMESPACE",
        "Metaweb_Bootstrap_Anchor",
        "graphd:language",
    ] {
        assert_eq!(
            sandbox.ask(&format!("read (name=\"{name}\" result=count)")),
            "ok 1"
        );
    }
    assert!(sandbox.ask("verify ()").starts_with("ok (0)"));
}

#[test]
fn a_sandbox_notices_another_history() {
    let (mut master, mut other, mut sandbox) = (Site::new(1), Site::new(1), Site::concentric(2));
    for step in 0..4 {
        master.fill(10 * step..10 * step + 10);
        sandbox.follow(&mut master).unwrap();
    }
    other.fill(0..25);
    other.fill(100..130);
    assert_eq!(first_difference(sandbox.follow(&mut other)), 20);
    assert!(Site::concentric(1).follow(&mut master).is_err());
}
