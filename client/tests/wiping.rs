//! What is left in memory that is given back. This is a program of its own,
//! because it replaces the allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sealdex::{Key, KeyFile};

/// The memory that Argon2 fills. Nothing else in this program is as large.
const ARGON2_BYTES: usize = 64 << 20;

static FREED_WIPED: AtomicUsize = AtomicUsize::new(0);
static FREED_UNWIPED: AtomicUsize = AtomicUsize::new(0);

struct Inspector;

// SAFETY: the system's allocator does all the work.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Inspector {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises about `layout` are passed on.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.size() >= ARGON2_BYTES {
            // SAFETY: the block is still allocated, and `alloc` initialised all of it.
            let bytes = unsafe { std::slice::from_raw_parts(block, layout.size()) };
            let is_wiped = bytes.iter().all(|byte| *byte == 0);
            let count = if is_wiped { &FREED_WIPED } else { &FREED_UNWIPED };
            count.fetch_add(1, Relaxed);
        }
        // SAFETY: `alloc` took the block from the same allocator.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Inspector = Inspector;

#[test]
fn the_memory_of_a_password_hash_is_wiped() {
    let dir = tempfile::tempdir().unwrap();
    let file = KeyFile::new(dir.path().join("key"));
    file.create(&Key::generate(), Some("sesame")).unwrap();
    file.load(Some("sesame")).unwrap();
    assert_eq!((FREED_WIPED.load(Relaxed), FREED_UNWIPED.load(Relaxed)), (2, 0));
}
