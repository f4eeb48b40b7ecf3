//! `gsh` on a terminal.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::process::Child;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use rustix::fs::{Mode, OFlags, open};
use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::harness::{Site, guid};

const PROMPT: &str = "graphd> ";

struct Shell {
    child: Child,
    keyboard: File,
    screen: mpsc::Receiver<u8>,
}

impl Shell {
    fn start(site: &Site) -> Self {
        let keyboard = File::from(openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap());
        grantpt(&keyboard)
            .and_then(|()| unlockpt(&keyboard))
            .unwrap();
        let name = ptsname(&keyboard, Vec::new())
            .unwrap()
            .into_string()
            .unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let terminal = || open(&name, flags, Mode::empty()).unwrap();
        let mut command = site.command("gsh");
        command.env("TERM", "xterm").env("GSH_HISTORY", "history");
        let child = command
            .stdin(terminal())
            .stdout(terminal())
            .stderr(terminal())
            .spawn()
            .unwrap();

        let (show, screen) = mpsc::channel();
        let output = std::io::BufReader::new(keyboard.try_clone().unwrap());
        thread::spawn(move || {
            output
                .bytes()
                .map_while(Result::ok)
                .try_for_each(|byte| show.send(byte))
        });
        let mut shell = Self {
            child,
            keyboard,
            screen,
        };
        shell.until(PROMPT);
        shell
    }

    /// What appears on the screen up to and including `text`.
    #[track_caller]
    fn until(&mut self, text: &str) -> String {
        let mut shown = Vec::new();
        while !shown.ends_with(text.as_bytes()) {
            let byte = self.screen.recv_timeout(Duration::from_secs(60));
            shown.push(byte.unwrap_or_else(|_| panic!("no {text:?} in {}", shown.escape_ascii())));
        }
        String::from_utf8(shown).unwrap()
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Types a request, and returns the screen up to the time that it took.
    #[track_caller]
    fn ask(&mut self, keys: &str) -> String {
        self.press(keys);
        let shown = self.until(" ms)");
        self.until(PROMPT);
        shown
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn requests_are_completed_continued_indented_and_remembered() {
    let site = Site::new();
    site.ask("write (value=\"\x1b[2J\" (<-left) (<-left))");
    let mut shell = Shell::start(&site);
    let shown = shell.ask("read (resu\t=((guid\rvalue)))\r");
    assert!(
        shown.contains(&format!(
            "ok\r\n( ({} \"\\x1b[2J\")\r\n  ({} null)",
            guid(0),
            guid(1)
        )),
        "{shown}"
    );
    assert!(
        shell
            .ask("read (vlaue=\"a\")\r")
            .contains("error SEMANTICS: ")
    );
    shell.press("\x04");
    assert!(shell.child.wait().unwrap().success());
    assert!(
        fs::read_to_string(site.path("history"))
            .unwrap()
            .contains("result=((guid")
    );
    assert!(Shell::start(&site).ask("\x1b[A\x1b[A\r").contains(&guid(2)));
}

#[test]
fn an_interrupt_gives_up_on_the_request_and_not_on_the_shell() {
    let site = Site::new();
    let mut shell = Shell::start(&site);
    shell.press(&format!("read dateline=\"{}\" ()\r", guid(1)));
    let is_waiting = |_| {
        thread::sleep(Duration::from_millis(10));
        String::from_utf8(site.ask("status (connections)"))
            .unwrap()
            .contains("dateline")
    };
    assert!((0..6000).any(is_waiting));
    kill_process(Pid::from_child(&shell.child), Signal::INT).unwrap();
    shell.until("Gave up");
    shell.until(PROMPT);
    assert!(shell.ask("sync ()\r").contains("ok 0"));
}

#[test]
fn a_statement_of_cypher_goes_on_until_its_semicolon() {
    let site = Site::new();
    let mut shell = Shell::start(&site);
    assert!(
        shell
            .ask("CREATE (:Moon {name: 'Io'})\r")
            .contains("nodes created: 1")
    );
    assert!(
        shell
            .ask("MATCH (m:Moon)\rRETURN m.name;\r")
            .contains("| \"Io\"   |")
    );
    assert!(
        shell
            .ask("MATCH (m:Mono) RETURN m\r")
            .contains("warning: line 1, column ")
    );
    assert!(
        shell
            .ask("PROFILE MATCH (m:Moon) RETURN m\r")
            .contains(" expected, 1 given)")
    );
}
