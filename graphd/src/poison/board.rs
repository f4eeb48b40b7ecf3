//! A mapped file in which each thread shows what it is running.
//!
//! The kernel keeps the pages however the process ends, and a request pays two plain stores.

use std::collections::BTreeSet;
use std::fs::OpenOptions;
use std::io::{self, Read, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Once, OnceLock};
use std::{mem, ptr};

use memmap2::{MmapOptions, MmapRaw};
use parking_lot::Mutex;

/// A cache line, so that threads do not slow each other down.
const SLOT_BYTES: usize = 64;
/// Slot 0 holds the version. Threads beyond these go unwatched.
const SLOTS: usize = 1024;
const FILE_BYTES: usize = SLOTS * SLOT_BYTES;

/// `None` if the file cannot be had, as on a full disk.
pub(super) struct Board(Option<MmapRaw>);

/// Puts back what its slot held before, when dropped.
pub(super) struct Pinned<'a>(Option<(&'a AtomicU64, u64)>);

impl Board {
    /// Returns the fingerprints that an earlier process of this `version` has left, too.
    pub(super) fn open(path: &Path, version: &str) -> (Self, BTreeSet<u64>) {
        let mut left = BTreeSet::new();
        let map = map(path, version, &mut left).inspect_err(|error| {
            log::warn!(file:% = path.display(), cause:% = error; "cannot watch for poison requests");
        });
        (Self(map.ok()), left)
    }

    #[inline]
    pub(super) fn pin(&self, hash: u64) -> Pinned<'_> {
        Pinned(self.slot(SEAT.with(|seat| seat.0)).map(|slot| {
            let before = slot.load(Relaxed);
            slot.store(hash, Relaxed);
            (slot, before)
        }))
    }

    pub(super) fn wipe(&self) {
        for slot in (1..SLOTS).filter_map(|index| self.slot(index)) {
            slot.store(0, Relaxed);
        }
    }

    #[inline]
    fn slot(&self, index: usize) -> Option<&AtomicU64> {
        let map = self.0.as_ref().filter(|_| index < SLOTS)?;
        // SAFETY: the slot lies within the mapping, which lives as long as `self`. It is aligned,
        // and is only ever used through this atomic.
        Some(unsafe { AtomicU64::from_ptr(map.as_mut_ptr().add(index * SLOT_BYTES).cast()) })
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        if let Some(map) = &self.0 {
            let _ = GUARDED.compare_exchange(map.as_ptr() as usize, 0, Relaxed, Relaxed);
        }
    }
}

impl Drop for Pinned<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some((slot, before)) = self.0 {
            slot.store(before, Relaxed);
        }
    }
}

fn map(path: &Path, version: &str, left: &mut BTreeSet<u64>) -> io::Result<MmapRaw> {
    let mut options = OpenOptions::new();
    options
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600);
    let file = options.open(path)?;
    let (mut old, mut blank) = (Vec::new(), vec![0; FILE_BYTES]);
    (&file).take(FILE_BYTES as u64).read_to_end(&mut old)?;
    write!(&mut blank[..SLOT_BYTES], "graphd running {version}")?;
    if let Some(slots) = old.strip_prefix(&blank[..SLOT_BYTES]) {
        let hashes = slots
            .chunks(SLOT_BYTES)
            .filter_map(|slot| slot.first_chunk());
        left.extend(
            hashes
                .map(|&bytes| u64::from_le_bytes(bytes))
                .filter(|&hash| hash != 0),
        );
    }
    // Written and not just sized, so that its blocks are set aside now.
    file.write_all_at(&blank, 0)?;
    let map = MmapOptions::new().len(FILE_BYTES).map_raw(&file)?;
    guard(&map);
    Ok(map)
}

/// A thread's slot, which is free again once the thread has ended.
struct Seat(usize);

static TAKEN_SEATS: Mutex<BTreeSet<usize>> = Mutex::new(BTreeSet::new());

thread_local! {
    static SEAT: Seat = {
        let mut taken = TAKEN_SEATS.lock();
        let free = (1..SLOTS).find(|index| !taken.contains(index)).unwrap_or(SLOTS);
        taken.insert(free);
        Seat(free)
    };
}

impl Drop for Seat {
    fn drop(&mut self) {
        TAKEN_SEATS.lock().remove(&self.0);
    }
}

/// The address of the board that was opened last, which is the only one unless servers are embedded.
static GUARDED: AtomicUsize = AtomicUsize::new(0);
static EARLIER_HANDLER: OnceLock<libc::sigaction> = OnceLock::new();

/// A store to a mapping raises SIGBUS if the file has been cut, or if a copy-on-write file system
/// is full. The board is not worth dying for, so plain memory then takes its place.
fn guard(map: &MmapRaw) {
    static INSTALLED: Once = Once::new();
    GUARDED.store(map.as_ptr() as usize, Relaxed);
    // SAFETY: zeros are a valid `sigaction`, and the handler has the signature that `SA_SIGINFO`
    // asks for and makes system calls only.
    INSTALLED.call_once(|| unsafe {
        let (mut action, mut earlier): (libc::sigaction, libc::sigaction) = mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &action, &mut earlier);
        EARLIER_HANDLER.get_or_init(|| earlier);
    });
}

/// On return the instruction runs again: on the new memory, or into the earlier handler.
extern "C" fn on_bus_error(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    let start = GUARDED.load(Relaxed);
    let (access, flags) = (
        libc::PROT_READ | libc::PROT_WRITE,
        libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANON,
    );
    // SAFETY: the kernel passes a valid `info`. Only the board's own pages are replaced, and any
    // bytes are valid there.
    unsafe {
        let is_ours = start != 0 && ((*info).si_addr() as usize).wrapping_sub(start) < FILE_BYTES;
        let is_mended =
            is_ours && libc::mmap(start as _, FILE_BYTES, access, flags, -1, 0) != libc::MAP_FAILED;
        if !is_mended && let Some(earlier) = EARLIER_HANDLER.get() {
            libc::sigaction(libc::SIGBUS, earlier, ptr::null_mut());
        }
    }
}
