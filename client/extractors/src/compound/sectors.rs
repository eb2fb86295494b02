//! The sectors of a compound file, and the tables that chain them into streams.
//!
//! ```text
//! | header | sector 0 | sector 1 | ...
//! ```
//!
//! The file allocation table (FAT) gives for each sector the next one of its stream. The header
//! lists the first 109 sectors of the FAT, and a chain of DIFAT sectors lists the rest. Short
//! streams lie in mini sectors, which are cut from one ordinary stream and have a FAT of their own.

const SIGNATURE: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";
const HEADER_BYTES: usize = 512;
const SECTOR_SHIFT_AT: usize = 30;
const FIRST_DIRECTORY_SECTOR_AT: usize = 48;
const FIRST_MINI_FAT_SECTOR_AT: usize = 60;
const FIRST_DIFAT_SECTOR_AT: usize = 68;
const FAT_SECTORS_AT: usize = 76;

const MINI_SECTOR_BYTES: usize = 64;
/// A stream of this size or more lies in ordinary sectors.
const MINI_STREAM_CUTOFF: usize = 4096;
/// In a table, a link that leads to no sector.
const FREE: u32 = u32::MAX;

/// The sectors that no stream has taken yet.
pub(super) struct Sectors<'a> {
    header: &'a [u8],
    ordinary: Chains<'a>,
    mini: Chains<'a>,
}

impl<'a> Sectors<'a> {
    pub fn of(file: &'a [u8]) -> Option<Sectors<'a>> {
        let header = file.get(..HEADER_BYTES).filter(|header| header.starts_with(SIGNATURE))?;
        let shift = Some(header[SECTOR_SHIFT_AT]).filter(|shift| (9..=16).contains(shift))?;
        let sector_bytes = 1 << shift;
        // Some writers do not fill the last sector up.
        let untaken = file.chunks(sector_bytes).skip(1).map(Some).collect();
        let mut ordinary = Chains { sector_bytes, untaken, next: Vec::new() };
        ordinary.load_fat(header);
        let mini = Chains { sector_bytes: MINI_SECTOR_BYTES, untaken: vec![], next: vec![] };
        Some(Sectors { header, ordinary, mini })
    }

    pub fn take_directory(&mut self) -> Vec<u8> {
        self.ordinary
            .take_chain(u32_at(self.header, FIRST_DIRECTORY_SECTOR_AT), usize::MAX)
            .concat()
    }

    /// Cuts the stream of the root into mini sectors.
    pub fn take_mini_stream(&mut self, first: u32, stated_size: usize) {
        // Without short streams, the first sector may be left at 0, which belongs to another
        // stream.
        if stated_size == 0 {
            return;
        }
        // Some writers understate the size, so the whole chain counts.
        let stream = self.ordinary.take_chain(first, usize::MAX);
        let mini_sectors = stream.into_iter().flat_map(|sector| sector.chunks(MINI_SECTOR_BYTES));
        self.mini.untaken = mini_sectors.map(Some).collect();
        let first_of_table = u32_at(self.header, FIRST_MINI_FAT_SECTOR_AT);
        let table = self.ordinary.take_chain(first_of_table, usize::MAX);
        self.mini.next = table.into_iter().flat_map(numbers).collect();
    }

    /// The sectors of a stream, as far as they can be followed.
    pub fn take_stream(&mut self, first: u32, size: usize) -> Vec<&'a [u8]> {
        let chains = if size < MINI_STREAM_CUTOFF { &mut self.mini } else { &mut self.ordinary };
        chains.take_chain(first, size)
    }
}

/// Sectors of one size. Each can be taken once, so a chain that runs in a circle ends, and all
/// streams together are no larger than the file.
struct Chains<'a> {
    sector_bytes: usize,
    untaken: Vec<Option<&'a [u8]>>,
    next: Vec<u32>,
}

impl<'a> Chains<'a> {
    fn take(&mut self, sector: u32) -> Option<&'a [u8]> {
        self.untaken.get_mut(sector as usize)?.take()
    }

    fn take_chain(&mut self, first: u32, mut missing_bytes: usize) -> Vec<&'a [u8]> {
        let mut chain = Vec::new();
        let mut sector = first;
        while missing_bytes > 0
            && let Some(bytes) = self.take(sector)
        {
            let used = bytes.len().min(missing_bytes);
            chain.push(&bytes[..used]);
            missing_bytes -= used;
            // Whatever followed a sector that is cut short would be out of place.
            if bytes.len() < self.sector_bytes {
                break;
            }
            sector = self.next.get(sector as usize).copied().unwrap_or(FREE);
        }
        chain
    }

    /// Reads as much of the FAT as the file has sectors for. The header's counts are often wrong.
    fn load_fat(&mut self, header: &[u8]) {
        let links_per_sector = self.sector_bytes / size_of::<u32>();
        let needed = self.untaken.len().div_ceil(links_per_sector);
        let mut fat_sectors: Vec<_> = numbers(&header[FAT_SECTORS_AT..]).collect();
        let mut next_list = u32_at(header, FIRST_DIFAT_SECTOR_AT);
        while fat_sectors.len() < needed
            && let Some(list) = self.take(next_list)
        {
            fat_sectors.extend(numbers(list));
            // The last number of a DIFAT sector leads to the next.
            next_list = fat_sectors.pop().unwrap_or(FREE);
        }
        for (index, sector) in fat_sectors.into_iter().take(needed).enumerate() {
            let links = self.untaken.get(sector as usize).copied().flatten().unwrap_or_default();
            self.next.extend(numbers(links));
            // The links after a lost sector keep their places.
            self.next.resize((index + 1) * links_per_sector, FREE);
        }
    }
}

fn numbers(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.as_chunks().0.iter().map(|&number| u32::from_le_bytes(number))
}

/// A field of the header or of a directory entry. Both have a fixed size.
pub(super) fn u32_at(bytes: &[u8], at: usize) -> u32 {
    numbers(&bytes[at..]).next().unwrap_or(FREE)
}
