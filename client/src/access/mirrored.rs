//! Reading from the mirror, and fetching objects for it.
//!
//! A mirror only ever fetches whole objects. The blocks that a search wants from a term dictionary
//! would show the store how its words begin.

use bytes::Bytes;
use futures::{StreamExt as _, TryStreamExt as _, stream};
use sealdex_storage::{File, Span};

use super::Access;
use super::blocks::{Extent, strides};
use super::read::{STRIDES_AT_ONCE, damaged_object};
use crate::error::Result;
use crate::format::sealed_file::SealedFile;

/// Where a read may get its blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// From the mirror if that has their object, and otherwise from the store.
    Nearest,
    /// From the mirror, which fetches their whole object if it lacks it.
    Mirror,
}

impl Access {
    /// The text of each of `extents`, which are all in one segment. Gives `None` if they are to be
    /// read from the store instead.
    pub(super) async fn mirrored_extents(
        &self,
        file: &SealedFile,
        extents: &[Extent],
        source: Source,
    ) -> Result<Option<Vec<Vec<u8>>>> {
        let Some(mirror) = self.readable_mirror() else { return Ok(None) };
        let (object, _) = file.locate(&extents[0]);
        match mirror.open(object) {
            None if source == Source::Nearest => return Ok(None),
            None => {}
            Some(copy) => {
                let bytes = extents.iter().map(|extent| file.locate(extent).1.len).sum();
                let file = file.clone();
                let extents = extents.to_vec();
                let read = move || open_extents(&file, &extents, |span| read_span(&*copy, span));
                if let Some(texts) = self.compute(bytes, read).await {
                    return Ok(Some(texts));
                }
            }
        }

        // The mirror's copy is missing or damaged.
        let whole = self.whole_segment(file, object.number).await?;
        let mirror = mirror.clone();
        let file = file.clone();
        let extents = extents.to_vec();
        let repair = move || {
            let cut = |span: Span| whole.get(span.offset as usize..)?.get(..span.len as usize);
            let texts = open_extents(&file, &extents, |span| cut(span).map(<[u8]>::to_vec));
            (texts, mirror.put(object, &whole))
        };
        let (texts, kept) = self.workers().run(repair).await;
        if let Err(error) = kept {
            self.warn(error);
        }
        texts.map(Some).ok_or_else(|| damaged_object(object))
    }

    /// The whole object that holds a `segment` of `file`, from the store. Every block is verified.
    pub async fn whole_segment(&self, file: &SealedFile, segment: u32) -> Result<Vec<u8>> {
        let reads: Vec<_> =
            strides(file.segment_blocks(segment)).map(|extent| self.sealed(file, extent)).collect();
        let mut pieces = stream::iter(reads).buffered(STRIDES_AT_ONCE);
        let mut object = file.header().to_vec();
        object.reserve_exact(file.locate(&file.segment_blocks(segment)).1.len as usize);
        while let Some(piece) = pieces.try_next().await? {
            object.extend_from_slice(&piece);
        }
        Ok(object)
    }

    /// The blocks of `extent` as they are stored, once they are known to open.
    async fn sealed(&self, file: &SealedFile, extent: Extent) -> Result<Bytes> {
        let (object, stored) = file.locate(&extent);
        let file = file.clone();
        let verify = move |mut found: Vec<Bytes>| {
            found.pop().filter(|sealed| file.open(&extent, sealed.to_vec()).is_some())
        };
        self.fetch(object, vec![stored], verify).await
    }
}

/// Opens each of `extents`, whose stored bytes `read` gives.
fn open_extents(
    file: &SealedFile,
    extents: &[Extent],
    read: impl Fn(Span) -> Option<Vec<u8>>,
) -> Option<Vec<Vec<u8>>> {
    extents.iter().map(|extent| file.open(extent, read(file.locate(extent).1)?)).collect()
}

fn read_span(file: &dyn File, span: Span) -> Option<Vec<u8>> {
    let mut bytes = vec![0; span.len as usize];
    file.read_at(span.offset, &mut bytes).ok()?;
    Some(bytes)
}
