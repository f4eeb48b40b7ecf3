//! Ends the process with a message when a file is cut under it.
//!
//! The database's files are mapped, so reading bytes that are gone, or that the disk cannot deliver,
//! raises SIGBUS. A signal handler may do next to nothing. This one sends the address to a thread,
//! which finds the file in the process's memory map, reports it, and exits.

use std::io::{self, Read};
use std::os::fd::IntoRawFd;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::{fs, mem, ptr, thread};

use super::report;

/// How long the handler waits for the exit. Its thread may hold a lock that the report needs.
const PATIENCE_SECONDS: u32 = 5;

/// The pipe to the thread that reports.
static PIPE: AtomicI32 = AtomicI32::new(-1);
static BEFORE_EXIT: OnceLock<Box<dyn Fn() + Send + Sync>> = OnceLock::new();

/// Call it before a server starts, whose own handler passes on what is not its business.
pub(super) fn watch() -> io::Result<()> {
    let (mut reader, writer) = io::pipe()?;
    PIPE.store(writer.into_raw_fd(), Relaxed);
    thread::Builder::new()
        .name("graphd-sigbus".into())
        .spawn(move || {
            let mut address = [0; size_of::<usize>()];
            if reader.read_exact(&mut address).is_ok()
                && let Ok(map) = fs::read_to_string("/proc/self/maps")
                && let Some((path, offset)) = locate(&map, usize::from_ne_bytes(address))
            {
                exit(&format!("{path} has lost its byte {offset} (SIGBUS)"));
            }
        })?;
    // SAFETY: zeros are a valid `sigaction`, and the handler has the signature that `SA_SIGINFO`
    // asks for and makes system calls only.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &action, ptr::null_mut());
    }
    Ok(())
}

/// Has [`exit`] call `last_act`.
pub(super) fn before_exit(last_act: impl Fn() + Send + Sync + 'static) {
    BEFORE_EXIT.get_or_init(|| Box::new(last_act));
}

/// Does not close the database: a checkpoint would drop the journal, which may hold the lost bytes.
pub(super) fn exit(damage: &str) -> ! {
    report(&format!(
        "{damage}: the file was cut while in use, or its disk has failed. The next start tells \
         whether any data is lost"
    ));
    if let Some(last_act) = BEFORE_EXIT.get() {
        last_act();
    }
    std::process::exit(1)
}

extern "C" fn on_bus_error(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    // SAFETY: the kernel passes a valid `info`, and these calls are allowed in a handler. On return
    // the instruction runs again, into the signal's usual effect.
    unsafe {
        let address = ((*info).si_addr() as usize).to_ne_bytes();
        libc::write(PIPE.load(Relaxed), address.as_ptr().cast(), address.len());
        libc::sleep(PATIENCE_SECONDS);
        libc::signal(libc::SIGBUS, libc::SIG_DFL);
    }
}

/// The file that is mapped at `address`, and the offset in it. A line of `map` is
/// `start-end access offset device inode path`.
fn locate(map: &str, address: usize) -> Option<(&str, usize)> {
    let hex = |digits| usize::from_str_radix(digits, 16).ok();
    map.lines().find_map(|line| {
        let mut fields = line.split(' ');
        let (start, end) = fields.next()?.split_once('-')?;
        let (start, end, offset) = (hex(start)?, hex(end)?, hex(fields.nth(1)?)?);
        let path = &line[line.find('/')?..];
        (start..end)
            .contains(&address)
            .then(|| (path, offset + (address - start)))
    })
}
