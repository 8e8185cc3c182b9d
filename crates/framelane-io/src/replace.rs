//! Replacing a file all at once: whatever fails, the old file stays whole.

use std::fs::{self, File};
use std::io;
use std::path::Path;

/// Writes `contents` to `path` as captures are written: if that fails, or the power does, the old
/// file stays whole. It waits for the disk, so keep it off a game's thread.
pub fn replace_file(path: impl AsRef<Path>, contents: &[u8]) -> io::Result<()> {
    replace(path.as_ref(), |file| io::Write::write_all(file, contents))
}

/// Lets `write` fill a file beside `path`, then renames that over it.
pub(crate) fn replace(
    path: &Path,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if let Some(old) = &old {
        if !old.is_file() {
            // A pipe or a device is written to, never replaced. A folder fails to open.
            return write(&mut File::options().write(true).open(path)?);
        }
        if old.permissions().readonly() {
            return Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "the file is read-only",
            ));
        }
    }
    // Through a symbolic link, it is the file that is replaced and not the link.
    let path = &fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    if !folder.try_exists()? {
        return Err(io::Error::new(
            io::ErrorKind::NotFound,
            "the folder does not exist",
        ));
    }
    // Opened here for a new file's usual permissions, and for errors that do not name the passing file.
    let create = |path: &Path| File::options().write(true).create_new(true).open(path);
    let mut new = tempfile::Builder::new()
        .prefix(".framelane-")
        .suffix(".part")
        .make_in(folder, create)?;
    if let Some(old) = old {
        // Some file systems have no permissions to keep.
        let _ = new.as_file().set_permissions(old.permissions());
    }
    write(new.as_file_mut())?;
    // A full disk may show only here, and a power cut must not find the name without the data.
    new.as_file().sync_all()?;
    new.persist(path).map(drop).map_err(|failure| failure.error)
}

#[cfg(test)]
#[cfg(not(target_family = "wasm"))]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_disk_that_fills_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.flane");
        fs::write(&path, "old").unwrap();
        let result = replace(&path, |file| {
            file.write_all(b"half of the new")?;
            assert_eq!(fs::read(&path).unwrap(), b"old");
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(result.unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_and_the_files_permissions_survive() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.flane");
        let link = folder.path().join("latest.flane");
        fs::write(&path, "old").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        symlink("a.flane", &link).unwrap();
        replace(&link, |file| file.write_all(b"new")).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(
            fs::metadata(&path).unwrap().permissions().mode() & 0o777,
            0o640
        );

        fs::set_permissions(&path, fs::Permissions::from_mode(0o440)).unwrap();
        assert!(replace(&path, |file| file.write_all(b"newer")).is_err());
        assert_eq!(fs::read(&path).unwrap(), b"new");
    }
}
