//! A file that takes its place only once it is whole. Where the system allows, it has no name until then, so that it
//! goes with the process however that ends.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

/// As many links as Linux follows.
const MOST_LINKS: usize = 40;

pub(super) struct Draft {
    pub file: File,
    name: Option<TempPath>,
}

/// The file that writing to `path` would change, though it may not exist yet.
pub(super) fn target_of(path: &Path) -> io::Result<PathBuf> {
    let mut target = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&target) else {
            return check_writable(&target).map(|()| target);
        };
        target = folder_of(&target).join(next);
    }
    Err(io::Error::other("its links go round in a circle"))
}

/// A rename would replace even a file that can't be written.
fn check_writable(target: &Path) -> io::Result<()> {
    match fs::metadata(target) {
        Ok(old) if old.permissions().readonly() => {
            Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"))
        }
        Ok(_) => File::options().write(true).open(target).map(drop),
        Err(_) => Ok(()),
    }
}

fn folder_of(target: &Path) -> &Path {
    target.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

/// Has `make` create a file of a new name beside `target`.
fn beside<F>(target: &Path, make: impl FnMut(&Path) -> io::Result<F>) -> io::Result<(F, TempPath)> {
    tempfile::Builder::new().prefix(".rill-").make_in(folder_of(target), make).map(NamedTempFile::into_parts)
}

impl Draft {
    pub fn new(target: &Path) -> io::Result<Draft> {
        // Created as any new file is, not with a temporary file's private permissions.
        let create = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let draft = match unnamed::create(folder_of(target)) {
            Some(file) => Draft { file, name: None },
            None => beside(target, create).map(|(file, name)| Draft { file, name: Some(name) })?,
        };
        if let Ok(old) = fs::metadata(target) {
            draft.file.set_permissions(old.permissions())?;
        }
        Ok(draft)
    }

    pub fn replace(self, target: &Path) -> io::Result<()> {
        // The rename may reach the disk before the contents do, and then a power cut would lose the old file too.
        if target.exists() {
            self.file.sync_data()?;
        }
        let name = match self.name {
            Some(name) => name,
            None => beside(target, |path| unnamed::link(&self.file, path))?.1,
        };
        Ok(name.persist(target)?)
    }
}

impl io::Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::ffi::CString;
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// `None` where the file system has no such files, or there is no `/proc` to name one through.
    pub fn create(folder: &Path) -> Option<File> {
        let file = File::options().read(true).write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        let (from, to) = (CString::new(handle(file))?, CString::new(path.as_os_str().as_bytes())?);
        let here = libc::AT_FDCWD;
        // SAFETY: both pointers are to texts that end in a zero byte, and that outlive the call.
        let status = unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), libc::AT_SYMLINK_FOLLOW) };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
