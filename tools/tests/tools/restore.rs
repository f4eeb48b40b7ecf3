//! `grestore`.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use gindex::Guid;

use crate::harness::{Site, guid};

fn replace(text: &[u8], from: &str, to: &str) -> Vec<u8> {
    let at = text
        .windows(from.len())
        .rposition(|window| window == from.as_bytes())
        .unwrap();
    [&text[..at], to.as_bytes(), &text[at + from.len()..]].concat()
}

/// Runs `line` through a relay that breaks the connection after `restores` restore requests.
fn interrupt(site: &Site, line: &str, restores: usize) {
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, server) = (relay.local_addr().unwrap(), site.address.clone());
    let relay = thread::spawn(move || {
        let mut passed = 0;
        for client in relay.incoming() {
            let (client, mut server) = (client.unwrap(), server.open(&Default::default()).unwrap());
            let (mut replies, mut back) =
                (server.try_clone().unwrap(), client.try_clone().unwrap());
            thread::spawn(move || io::copy(&mut replies, &mut back));
            for request in BufReader::new(&client).split(b'\n').map_while(Result::ok) {
                passed += usize::from(request.starts_with(b"restore"));
                if passed > restores {
                    return client.shutdown(std::net::Shutdown::Both).unwrap();
                }
                server.write_all(&[&request[..], b"\n"].concat()).unwrap();
            }
        }
    });
    site.run(&format!("{line} -i tcp://{address}"), "")
        .fails("the same command continues");
    relay.join().unwrap();
}

#[test]
fn a_copy_has_the_same_dump_and_goes_on_like_the_source() {
    let (source, copy) = (Site::filled(), Site::other());
    copy.run("grestore", source.dump())
        .ok()
        .says("position 0 is not UTF-8")
        .says("Restored 72 primitives");
    assert_eq!(copy.dump(), source.dump());
    assert_eq!(
        copy.ask("write (type=\"pair\")"),
        source.ask("write (type=\"pair\")")
    );
}

#[test]
fn an_empty_database_is_like_any_other() {
    let (empty, copy) = (Site::new(), Site::other());
    assert_eq!(empty.dump(), b"(\"6\" 0 0)\n");
    copy.run("grestore", empty.dump()).ok();
    copy.grow(1);
    copy.run("grestore", empty.dump()).fails("--force");
    copy.run("grestore --force", empty.dump()).ok();
    assert_eq!(copy.dump(), empty.dump());
}

#[test]
fn other_data_is_erased_only_by_force() {
    let source = Site::filled();
    let dump = source.dump();
    let (foreign, diverged, later) = (Site::other(), Site::filled(), Site::filled());
    foreign.grow(1);
    diverged
        .run("grestore --force", source.ask("dump (end=30)"))
        .ok();
    diverged.ask("write (value=\"only here\")");
    later.grow(1);
    for (site, objection) in [
        (foreign, "not those of the dump"),
        (diverged, "at position 30"),
        (later, "more than"),
    ] {
        let before = site.dump();
        site.run("grestore", &dump).fails(objection).says("--force");
        assert_eq!(site.dump(), before);
        site.run("grestore --force", &dump).ok();
        assert_eq!(site.dump(), dump);
    }
}

#[test]
fn increments_add_up_in_any_order_and_may_overlap() {
    let (source, copy) = (Site::new(), Site::other());
    let mut datelines = vec![source.run("gdump -o 0", "").ok().dateline()];
    for (name, since) in [(1, 0), (2, 1), (3, 2), (4, 2)] {
        source.grow(3);
        datelines.push(
            source
                .run(&format!("gdump -o {name} --since {}", datelines[since]), "")
                .ok()
                .dateline(),
        );
    }
    let restore = |files: &str| source.run(&format!("grestore -i {} {files}", copy.address), "");
    restore("2").fails("restore the dumps before it");
    restore("0 1 3").fails("in none of the dumps");
    restore("1 1").fails("second full dump");
    restore("1 0").ok();
    restore("4 2 3").ok();
    assert_eq!(copy.dump(), source.dump());
    restore("2").ok().says("already");
    restore("4 3 2 1 0").ok().says("already");
}

#[test]
fn an_increment_of_another_history_is_refused() {
    let source = Site::filled();
    let (foreign, diverged) = (Site::other(), Site::new());
    foreign.grow(1);
    diverged.grow(2);
    let increment = source.ask("dump (start=12)");
    foreign.run("grestore", &increment).fails("another id");
    diverged
        .run("grestore --force", &increment)
        .fails("start from the full dump");
    assert_eq!((foreign.size(), diverged.size()), (12, 15));
}

#[test]
fn damage_is_found_before_anything_is_erased() {
    let (source, target) = (Site::filled(), Site::other());
    target.grow(1);
    let (dump, before) = (source.dump(), target.dump());
    let last = format!("({} ", guid(71));
    let damaged = [
        (Vec::new(), "is empty"),
        (b"error SYSTEM \"disk\"\n".to_vec(), "error reply"),
        (b"<a> <b> <c> .\n".to_vec(), "expected a dump"),
        (dump[..dump.len() - 2].to_vec(), "cut short"),
        (dump[..dump.len() - 60].to_vec(), ":73: position 71"),
        ([&dump[..], b"\0\0\0\0"].concat(), "NUL"),
        (replace(&dump, "\"6\" 0 72", "\"7\" 0 72"), "version"),
        (replace(&dump, "\"6\" 0 72", "\"6\" 0 73"), "lacks 1"),
        (replace(&dump, "\"6\" 0 72", "\"6\" 0 71"), "more records"),
        (replace(&dump, "true", "trve"), "trve"),
        (replace(&dump, "1970-01", "1970-13"), "1970-13"),
        (replace(&dump, &guid(70), &guid(700)), "no earlier record"),
        (
            replace(&dump, &last, &format!("({} ", guid(7))),
            "also the GUID",
        ),
        (
            replace(&dump, " 0))", &format!(" {}))", guid(0))),
            "successor",
        ),
        (
            replace(&dump, &last, &format!("(\"bad tile\") {last}")),
            "could not read",
        ),
    ];
    for (text, complaint) in damaged {
        target.run("grestore --force", text).fails(complaint);
    }
    assert_eq!(target.dump(), before);
}

#[test]
fn a_server_that_cannot_take_the_dump_keeps_its_data() {
    let dump = Site::filled().dump();
    let sites = [
        (
            Site::with(|config| config.limits.value_bytes_max = 200),
            "--value-bytes-max 256",
        ),
        (
            Site::with(|config| config.limits.request_bytes_max = 500),
            "--request-bytes-max",
        ),
        (Site::new(), "READONLY"),
    ];
    for (site, complaint) in sites {
        site.grow(1);
        if complaint == "READONLY" {
            site.ask("set (access=read-only)");
        }
        site.run("grestore --force", &dump).fails(complaint);
        assert_eq!(site.size(), 12);
    }
}

#[test]
fn batches_keep_to_the_request_limit_of_the_server() {
    let (source, copy) = (
        Site::filled(),
        Site::with(|config| config.limits.request_bytes_max = 1000),
    );
    copy.run("grestore", source.dump()).ok();
    assert_eq!(copy.dump(), source.dump());
}

#[test]
fn an_interrupted_restore_continues_without_force() {
    let source = Site::filled();
    for mode in ["read-write", "restore"] {
        let copy = Site::other();
        copy.grow(30);
        copy.ask(&format!("set (access={mode})"));
        copy.save("dump", source.dump());
        interrupt(&copy, "grestore --force --batch-bytes 2KiB dump", 4);
        let arrived = copy.size();
        assert!(
            (13..72).contains(&arrived) && arrived.is_multiple_of(3),
            "{arrived} is not between two writes"
        );
        let done = copy.run("grestore --batch-bytes 2KiB dump", "").ok();
        if mode == "read-write" {
            done.says(&format!("after the {arrived} "));
        }
        copy.ask("set (access=read-write)");
        assert_eq!(copy.dump(), source.dump());
    }
}

#[test]
fn replies_to_dump_requests_are_dumps_however_they_were_saved() {
    let source = Site::new();
    source.grow(4);
    source.ask("write (value=\"Žižkov\r\\n\")");
    let pages = [
        source.ask("dump (pagesize=5)"),
        source.ask("dump id=\"(\" dateline=\"\" (start=5)"),
    ]
    .concat();
    let pages = String::from_utf8(pages).unwrap();
    let windows = format!("\u{feff}{}", pages.replace('\n', "\r\n"));
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [
        pages.as_bytes(),
        pages.replacen("ok (", "(", 1).trim().as_bytes(),
        windows.as_bytes(),
        &utf16,
    ] {
        let copy = Site::other();
        copy.run("grestore -", saved).ok();
        assert_eq!(copy.dump(), source.dump());
    }
}

#[test]
fn older_versions_are_restored_and_continued() {
    for version in [1, 2, 5] {
        let name = |serial: u64| match version {
            5 => Guid::new(0xabc, serial),
            _ => Guid::from_bits(0x7 << 100 | 0xabc << 34 | u128::from(serial)),
        };
        let record = |serial: u64| {
            let kind = if version == 1 {
                format!("\"kind{}\"", serial / 8)
            } else {
                "null".into()
            };
            let left = serial.checked_sub(1).map_or(Guid::NULL, name);
            format!(
                "({} {kind} null string \"v{serial}\" 0 true true 2007-03-04T05:06:07.{serial:04} {left} 0 0)\n",
                name(serial)
            )
        };
        let dump = format!(
            "ok (\"{version}\" 0 30\n{})\n",
            (0..30).map(record).collect::<String>()
        );
        let (whole, resumed) = (Site::new(), Site::new());
        whole.run("grestore", &dump).ok();
        let last = whole.ask(&format!(
            "read (guid={} result=(value contents) left->(result=value))",
            Guid::new(0xabc, 29)
        ));
        assert_eq!(last, b"ok (\"v29\" \"v28\")\n");

        resumed.save("dump", &dump);
        interrupt(&resumed, "grestore --batch-bytes 1KiB dump", 3);
        resumed.run("grestore dump", "").ok().says("held already");
        let listing = "read (value~=\"v*\" result=((guid type value left timestamp)))";
        assert_eq!(
            (resumed.ask(listing), resumed.size()),
            (whole.ask(listing), whole.size())
        );

        let copy = Site::other();
        copy.run("grestore", whole.dump()).ok();
        assert_eq!(copy.dump(), whole.dump());
    }
}
