//! The bytes of one input, wherever they are and however they are compressed.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use liblzma::stream::{CONCATENATED, Stream};
use tempfile::TempPath;

use super::Context;
use super::archive::ZipMember;
use super::pipe::Pipe;
use crate::error::{IoContext, Result};

pub type Reader = Box<dyn Read + Send>;

/// The name that stands for standard input.
pub const STANDARD_INPUT: &str = "-";
/// Each compression is told by so many first bytes at most.
const MAGIC_BYTES: u64 = 10;
/// `xz -9` needs 65 MiB. A header that claims far more must not get it.
const XZ_MEMORY: u64 = 256 << 20;

#[derive(Clone)]
enum Origin {
    File(PathBuf),
    /// Removed when the last handle goes.
    Temporary(Arc<TempPath>),
    Zipped(ZipMember),
    Pipe(Arc<Pipe>),
}

/// Something that can be read from its start any number of times.
#[derive(Clone)]
pub struct Input {
    /// What messages call it. Its extension hints at the format.
    pub name: PathBuf,
    pub context: Arc<Context>,
    origin: Origin,
    counts_as_progress: bool,
}

impl Input {
    fn new(name: &Path, origin: Origin, context: &Arc<Context>) -> Self {
        Self { name: name.to_owned(), context: context.clone(), origin, counts_as_progress: true }
    }

    /// A file, a named pipe, or standard input.
    pub fn at(path: &Path, context: &Arc<Context>) -> Result<Self> {
        if path == Path::new(STANDARD_INPUT) {
            let pipe = Pipe::new(|| Ok(io::stdin()), context)?;
            return Ok(Self::new(Path::new("standard input"), Origin::Pipe(pipe), context));
        }
        let owned = path.to_owned();
        let origin = match path.metadata().or_cannot("open", path)?.is_file() {
            true => Origin::File(owned),
            false => Origin::Pipe(Pipe::new(move || File::open(owned), context)?),
        };
        Ok(Self::new(path, origin, context))
    }

    pub fn zipped(name: &Path, member: ZipMember, context: &Arc<Context>) -> Self {
        Self::new(name, Origin::Zipped(member), context)
    }

    /// A copy of all that `reader` yields.
    pub fn copied(name: &Path, mut reader: impl Read, context: &Arc<Context>) -> Result<Self> {
        let mut copy = context.temporary_file()?;
        io::copy(&mut reader, copy.as_file_mut()).or_cannot("unpack", name)?;
        Ok(Self::new(name, Origin::Temporary(Arc::new(copy.into_temp_path())), context))
    }

    /// The same input, for a look or a pass that is not to show as progress.
    pub fn quietly(&self) -> Self {
        Self { counts_as_progress: false, ..self.clone() }
    }

    fn path(&self) -> Option<&Path> {
        match &self.origin {
            Origin::File(path) => Some(path),
            Origin::Temporary(path) => Some(path),
            Origin::Zipped(_) | Origin::Pipe(_) => None,
        }
    }

    /// In bytes, or `None` for a pipe.
    pub fn size(&self) -> Option<u64> {
        match &self.origin {
            Origin::Zipped(member) => Some(member.size),
            _ => Some(self.path()?.metadata().ok()?.len()),
        }
    }

    /// Takes in all that a pipe holds, so that its writer can go on to another.
    pub fn drain_if_pipe(&self) -> Result<()> {
        if matches!(self.origin, Origin::Pipe(_)) {
            io::copy(&mut self.quietly().raw()?, &mut io::sink()).or_cannot("read", &self.name)?;
        }
        Ok(())
    }

    fn raw(&self) -> Result<Reader> {
        let open = |path: &Path| File::open(path).or_cannot("open", &self.name);
        let inner: Reader = match &self.origin {
            Origin::File(path) => Box::new(open(path)?),
            Origin::Temporary(path) => Box::new(open(path)?),
            Origin::Zipped(member) => Box::new(member.reader(&self.context)),
            Origin::Pipe(pipe) => Box::new(pipe.reader()),
        };
        let (context, counts) = (self.context.clone(), self.counts_as_progress);
        Ok(Box::new(Watched { inner, context, counts }))
    }

    /// The bytes, decompressed.
    pub fn plain(&self) -> Result<Reader> {
        let (magic, raw) = peek(self.raw()?, MAGIC_BYTES, &self.name)?;
        let Some(decompress) = decompressor(&magic) else { return Ok(raw) };
        let inner = decompress(raw).or_cannot("read", &self.name)?;
        // A few compressed bytes can stand for very many.
        Ok(Box::new(Watched { inner, context: self.context.clone(), counts: false }))
    }

    /// The same bytes, decompressed, in a file that [`Input::file`] can open.
    pub fn seekable(&self) -> Result<Self> {
        let (magic, _) = peek(self.quietly().raw()?, MAGIC_BYTES, &self.name)?;
        match self.path().is_some() && decompressor(&magic).is_none() {
            true => Ok(self.clone()),
            false => Self::copied(&self.name, self.quietly().plain()?, &self.context),
        }
    }

    /// A handle with a cursor of its own, for an input that is [`Input::seekable`].
    pub fn file(&self) -> Result<File> {
        File::open(self.path().expect("the input is seekable")).or_cannot("open", &self.name)
    }
}

type Decompress = fn(Reader) -> io::Result<Reader>;

/// Each reads on through concatenated streams, as parallel compressors write them.
fn decompressor(magic: &[u8]) -> Option<Decompress> {
    Some(match magic {
        [0x1f, 0x8b, ..] => |raw| Ok(Box::new(flate2::read::MultiGzDecoder::new(raw))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            |raw| Ok(Box::new(zstd::Decoder::new(raw)?))
        }
        [b'B', b'Z', b'h', b'1'..=b'9', block @ ..]
            if block == b"1AY&SY" || block == b"\x17rE8P\x90" =>
        {
            |raw| Ok(Box::new(bzip2::read::MultiBzDecoder::new(raw)))
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => |raw| {
            let stream = Stream::new_stream_decoder(XZ_MEMORY, CONCATENATED)?;
            Ok(Box::new(liblzma::read::XzDecoder::new_stream(raw, stream)))
        },
        _ => return None,
    })
}

/// The first `count` bytes of `reader`, and a reader that still yields them.
pub fn peek(mut reader: Reader, count: u64, name: &Path) -> Result<(Vec<u8>, Reader)> {
    let mut head = Vec::new();
    reader.by_ref().take(count).read_to_end(&mut head).or_cannot("read", name)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

/// Fails once the job is asked to stop, so that no pass over a long file holds that up.
struct Watched {
    inner: Reader,
    context: Arc<Context>,
    counts: bool,
}

impl Read for Watched {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(into)?;
        self.context.advance(if self.counts { count as u64 } else { 0 })?;
        Ok(count)
    }
}
