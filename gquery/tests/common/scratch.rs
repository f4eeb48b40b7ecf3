//! A database that lasts as long as a test.

use gquery::Database;
use tempfile::TempDir;

/// It lies inside the folder, which has room for files to load.
pub(crate) fn open() -> (Database, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let mut database = Database::open(folder.path().join("db"), Default::default()).unwrap();
    database.writer_mut().set_sync(false);
    (database, folder)
}

/// The reply to a request of the text protocol, without its newline.
pub(crate) fn execute(database: &mut Database, request: impl AsRef<[u8]>) -> String {
    let mut reply = Vec::new();
    database.execute(request, &mut reply);
    str::from_utf8(reply.trim_ascii_end()).unwrap().to_owned()
}
