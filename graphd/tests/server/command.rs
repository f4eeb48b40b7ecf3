//! The `graphd` command: flags, configuration file, pid file, log and loading.

use std::fs;

use rustix::process::Signal;

use crate::harness::{ANY_PORT, Process, eventually, guid, run};

#[test]
fn standard_output_gets_only_replies_and_the_end_of_input_is_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let waiting = format!("read dateline=\"{}\" ()", guid(9));
    let done = run(
        folder.path(),
        "-d db -bSyn -v debug",
        &format!("write ()\n\nread (result=count)\n{waiting}\nwrite ("),
    );
    let lines: Vec<_> = done.out.lines().collect();
    assert_eq!(lines[..2], [&format!("ok ({})", guid(0)), "ok 1"]);
    assert!(lines[2].starts_with("error AGAIN ") && lines.len() == 3);
    assert_eq!(done.code, Some(0));
    assert!(
        done.err.contains("DEBUG") && done.err.contains("ends inside a request"),
        "{}",
        done.err
    );
    assert_eq!(run(folder.path(), "-y -D db", "sync ()\n").out, "ok 1\n");
}

#[test]
fn mistakes_are_named_and_create_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (arguments, part) in [
        ("-y", "-d DIR"),
        ("-y db", "found \"db\" without a flag"),
        ("-y -d db --load a.nt b.nt", "found \"b.nt\" without a flag"),
        ("-y -d db --access ro", "': found \"ro\", expected"),
        ("-y -d /dev/null", "/dev/null: not a directory"),
        ("-y -d db -D", "no database in db"),
        ("-y -d db --etcd 127.0.0.1:0", "must listen"),
        ("-y -d db -R tcp://127.0.0.1:0 --load a.nt", "would part"),
        ("-y -d db -M tcp://127.0.0.1:0", "need -r URL"),
        ("-y -d db --peer-token-file absent", "absent: No such"),
        ("-y -d db -I no-dashes", "letters and digits"),
        ("-y -d db -v debgu", "such as debug"),
        ("-y -d db -i tcp://localhost:http", "port"),
        ("-y -d db --idle-time-max 5", "--idle-time-max"),
        ("-y -d db -f missing.conf", "missing.conf"),
        ("-y -d db -l missing/log", "missing/log"),
    ] {
        let done = run(folder.path(), arguments, "");
        assert!(
            done.code != Some(0) && done.err.contains(part),
            "{arguments}: {}",
            done.err
        );
        assert_eq!(done.out, "");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn flags_of_the_original_are_accepted() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(
        run(folder.path(), "-w", "").out,
        format!("{}\n", gindex::FORMAT_VERSION)
    );
    let done = run(
        folder.path(),
        "-ddb -y -n -T -P 4 -I west -v operator-error",
        "status (transactional instanceid sync)\n",
    );
    assert_eq!(
        (done.out.as_str(), done.err.as_str()),
        ("ok (false \"west\" true)\n", "")
    );
}

#[test]
fn flags_override_the_configuration_file() {
    let folder = tempfile::tempdir().unwrap();
    let config = "database {\n path \"from file\"\n id 77\n sync false\n}\nlisten tcp {\n host 127.0.0.1\n port 0\n}\n\
                  instance-id file\ncost \"dr=9000\"\npid-file my.pid\nlong-timeslice-ms 9\nworkers-max 3\nconnections-max 4\n";
    fs::write(folder.path().join("graphd.conf"), config).unwrap();
    let server =
        Process::start_as_told(folder.path(), "-f graphd.conf -I flag --connections-max 5");
    let status = server
        .connect()
        .ok("status (instanceid sync cost db limits)");
    assert!(
        status.starts_with("(\"flag\" false \"dr=9000\" "),
        "{status}"
    );
    for pair in [
        "\"pdb.database-id\" \"77\"",
        "\"workers-max\" \"3\"",
        "\"connections-max\" \"5\"",
    ] {
        assert!(status.contains(pair), "{status}");
    }
    assert!(folder.path().join("from file").is_dir());
    assert_eq!(run(folder.path(), "-f graphd.conf -q", "").code, Some(0));
}

#[test]
fn a_second_process_is_told_who_holds_the_database_or_the_port() {
    let folder = tempfile::tempdir().unwrap();
    let first = Process::start(folder.path(), "-d db");
    let second = run(folder.path(), &format!("-d db -i {ANY_PORT}"), "");
    assert!(
        second.code == Some(1) && second.err.contains(&first.child.id().to_string()),
        "{}",
        second.err
    );
    let third = run(
        folder.path(),
        &format!("-d other -i tcp://{}", first.address),
        "",
    );
    assert!(
        third.code == Some(1) && third.err.contains(&first.address.to_string()),
        "{}",
        third.err
    );
    assert_eq!(run(folder.path(), "-d db -q", "").code, Some(0));
    first.connect().ok("write ()");
}

#[test]
fn q_finds_a_server_and_z_stops_it() {
    let folder = tempfile::tempdir().unwrap();
    let code = |arguments| run(folder.path(), arguments, "").code;
    assert_eq!([code("-p pid -q"), code("-p pid -z")], [Some(1); 2]);
    let mut server = Process::start(folder.path(), "-d db -p pid");
    assert_eq!(
        fs::read_to_string(folder.path().join("pid")).unwrap(),
        format!("{}\n", server.child.id())
    );
    assert_eq!(code("-p pid -q"), Some(0));
    assert_eq!(code("-y -d other -p pid"), Some(1));
    assert_eq!(code("-p pid -z"), Some(0));
    assert_eq!(
        code("-y -d db"),
        Some(0),
        "the database is free as soon as -z returns"
    );
    assert!(server.wait().0.success());
    assert_eq!(code("-p pid -q"), Some(1));
}

#[test]
fn a_stale_pid_file_gets_nobody_signalled_and_another_file_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let bystander = Process::start(folder.path(), "-d db");
    fs::write(
        folder.path().join("stale"),
        format!("{}\n", bystander.child.id()),
    )
    .unwrap();
    assert_eq!(run(folder.path(), "-p stale -z", "").code, Some(1));
    bystander.connect().ok("status ()");
    assert_eq!(run(folder.path(), "-y -d other -p stale", "").code, Some(0));

    fs::write(folder.path().join("notes"), "keep me").unwrap();
    assert_eq!(run(folder.path(), "-y -d other -p notes", "").code, Some(1));
    assert_eq!(
        fs::read_to_string(folder.path().join("notes")).unwrap(),
        "keep me"
    );
}

#[test]
fn crash_works_where_it_is_allowed() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(
        run(folder.path(), "-y -d db --allow-crash", "write ()\ncrash\n").code,
        Some(4)
    );
    assert_eq!(run(folder.path(), "-y -d db", "sync ()\n").out, "ok 1\n");
}

#[test]
fn the_log_follows_its_level_and_can_be_rotated() {
    let folder = tempfile::tempdir().unwrap();
    let log = |name| fs::read_to_string(folder.path().join(name)).unwrap_or_default();
    let server = Process::start(folder.path(), "-d db -l log --slow-request-time 1h");
    let mut client = server.connect();
    client.ok("write (value=\"unseen\")");
    client.ok("write loglevel=debug (value=\"asked\nfor\")"
        .replace('\n', "\\\n")
        .as_str());
    assert!(
        !log("log").contains("unseen") && log("log").contains("asked\\\\\\nfor"),
        "{}",
        log("log")
    );

    fs::rename(folder.path().join("log"), folder.path().join("log.1")).unwrap();
    server.signal(Signal::HUP);
    client.ok("set (loglevel=(error verbose))");
    assert_eq!(
        client.ok("status (loglevel logfile)"),
        "(\"error verbose\" \"log\")"
    );
    eventually(|| {
        client.ask("read (value=\"traced\")").starts_with("error") && log("log").contains("traced")
    });
}

#[test]
fn a_file_is_loaded_once_and_the_suggested_request_works() {
    let folder = tempfile::tempdir().unwrap();
    let empty = Process::start(folder.path(), "-d empty");
    empty.connect().ok(&empty.example);
    for flags in ["--access read-only".into(), format!("-R {}", empty.address)] {
        let server = Process::start(folder.path(), &format!("-d other {flags}"));
        assert!(server.example.starts_with("read "), "{flags}");
        server.connect().ok(&server.example);
    }

    fs::write(
        folder.path().join("rivers.nt"),
        "<nile> <flows_into> <mediterranean> .\n",
    )
    .unwrap();
    for note in ["Loaded rivers.nt", "Skipped rivers.nt"] {
        let mut server = Process::start(folder.path(), "-d db --load rivers.nt");
        assert_eq!(
            server.connect().ok(&server.example),
            "((\"nile\" \"mediterranean\"))"
        );
        server.signal(Signal::TERM);
        assert!(server.wait().1.contains(note));
    }

    fs::write(folder.path().join("bad.nt"), "<a> <b> <c> .\n<a> <b> .\n").unwrap();
    let done = run(folder.path(), "-y -d db --load bad.nt", "");
    assert!(
        done.code == Some(1) && done.err.contains("bad.nt:2:"),
        "{}",
        done.err
    );
}

#[test]
fn the_original_flags_for_tuning_and_debugging_are_accepted() {
    let folder = tempfile::tempdir().unwrap();
    let flags = "-a -C -tm -t -W -c dir -e 2 -J a* -K -b -L net.log -s 1 -U u -x /bin/graphd -Z 3";
    let served = run(folder.path(), &format!("-d db -y {flags}"), "sync ()\n");
    assert_eq!(
        (served.code, &*served.out),
        (Some(0), "ok 0\n"),
        "{}",
        served.err
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_user_and_a_group_take_effect_or_are_refused_with_the_remedy() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};

    let folder = tempfile::tempdir().unwrap();
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o777)).unwrap();
    let own = folder.path().metadata().unwrap();
    let start = |flags: &str| run(folder.path(), &format!("-y {flags}"), "");
    let owner = |name| {
        folder
            .path()
            .join(name)
            .metadata()
            .map(|it| (it.uid(), it.gid()))
    };

    assert_eq!(
        start(&format!("-d own -u {} -g {}", own.uid(), own.gid())).code,
        Some(0)
    );
    let other = start("-d other -u 54321 -g 54322");
    if other.code == Some(0) {
        assert_eq!(owner("other/manifest").unwrap(), (54321, 54322));
    } else {
        assert!(other.err.contains("start graphd as root"), "{}", other.err);
        assert!(owner("other").is_err());
    }
    for (flags, cause) in [
        ("-u no-such-user", "no user \"no-such-user\""),
        ("-g no-such-group", "no group \"no-such-group\""),
        ("-u 54321", "with -g"),
    ] {
        let refused = start(&format!("-d never {flags}"));
        assert!(
            refused.code == Some(1) && refused.err.contains(cause),
            "{}",
            refused.err
        );
    }
    assert!(owner("never").is_err());
}

#[test]
fn a_file_of_the_user_is_never_written_over() {
    let refuses = |folder: &std::path::Path, name: &str, content: &[u8]| {
        let path = folder.join("db").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        let refused = run(folder, "-d db -y", "write ()\n");
        assert!(
            refused.code == Some(1) && refused.err.contains(name),
            "{}",
            refused.err
        );
        assert_eq!(fs::read(&path).unwrap(), content);
    };
    let own = ["running", "poison", "poison.new", "replication.new"];
    let others = [
        "lock",
        "manifest.new",
        "history-1/heap",
        "history-1/journal",
    ];
    for name in own.into_iter().chain(others) {
        for content in [&b"5 km on Monday\n"[..], b"\x89PNG\r\n\x1a\n\0\0\0\r"] {
            let folder = tempfile::tempdir().unwrap();
            refuses(folder.path(), name, content);
            assert_eq!(folder.path().join("db").read_dir().unwrap().count(), 1);
        }
    }
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(run(folder.path(), "-d db -y", "").code, Some(0));
    // What a kill leaves of a probe of the disk is no user's file.
    fs::write(folder.path().join("db/replication.new"), [1; 999]).unwrap();
    assert_eq!(run(folder.path(), "-d db -y", "").err, "");
    refuses(folder.path(), "poison", b"ivy\n");
}

#[test]
fn stamps_in_the_future_are_warned_of_once_and_hide_no_later_write() {
    let folder = tempfile::tempdir().unwrap();
    let requests = "write (timestamp=2100)\nwrite (timestamp=2101)\nwrite (value=\"y\")\n\
                    read asof=2099 (value=\"y\" result=value)\n";
    let served = run(folder.path(), "-d db -y", requests);
    assert!(served.out.ends_with("\nok \"y\"\n"), "{}", served.out);
    assert_eq!(served.err.matches("s in the future").count(), 1);
}
