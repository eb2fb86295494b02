//! The key schedule: every key that is derived from a master key, with its label.
//!
//! ```text
//! key = HKDF-SHA256(salt, master key, label)
//!
//! an index's salt     k1, k2, k3     HMAC of a term is its token (t1, t2, t3)
//!                     list           HMAC of a term is the key of its posting list
//!                     page           HMAC of a directory page, for proofs of absence
//!                     ledger, table  seal its term dictionary and its table
//! a pack's salt       pack           seals that pack
//! tombstones' salt    marks          seals those tombstones
//! a manifest's salt   manifest       seals that manifest
//! a record's salt     files          seals that record of files, in the state directory
//! a salt of zeros     fingerprint    names the master key
//! ```
//!
//! The paper has one (k1, k2, k3) for every index. Here each index draws a fresh salt, so a token
//! matches nothing that is written after it was made. The labels are part of the stored format,
//! and must never change.

use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use sealdex_storage::{PAGE_MAC_LEN, Platform, Token};
use sealdex_text::message_id::MessageId;
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use zeroize::{Zeroize, Zeroizing};

use super::cipher::Cipher;
use crate::id::{DocumentId, LinkHash};
use sealdex_extract::Document;

/// The paper's pseudo-random function F, with its key.
type Prf = Hmac<Sha256>;
type Secret = Zeroizing<[u8; 32]>;

/// What a derived key is for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    Token1,
    Token2,
    Token3,
    Postings,
    Page,
    Dictionary,
    Table,
    Pack,
    Tombstones,
    Trash,
    Manifest,
    FileRecord,
    Fingerprint,
}

impl Purpose {
    fn label(self) -> &'static str {
        match self {
            Self::Token1 => "sealdex 1 k1",
            Self::Token2 => "sealdex 1 k2",
            Self::Token3 => "sealdex 1 k3",
            Self::Postings => "sealdex 1 list",
            Self::Page => "sealdex 1 page",
            Self::Dictionary => "sealdex 1 ledger",
            Self::Table => "sealdex 1 table",
            Self::Pack => "sealdex 1 pack",
            Self::Tombstones => "sealdex 1 marks",
            Self::Trash => "sealdex 1 trash",
            Self::Manifest => "sealdex 1 manifest",
            Self::FileRecord => "sealdex 1 files",
            Self::Fingerprint => "sealdex 1 fingerprint",
        }
    }
}

/// Random bytes that give one index, pack, set of tombstones or manifest keys of its own. A salt
/// is never used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Salt(#[serde(with = "serde_bytes")] pub [u8; 32]);

impl Salt {
    pub fn fresh(platform: &Platform) -> Self {
        Self(platform.random())
    }
}

/// Names a master key without giving it away. It never leaves the client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint(pub [u8; 8]);

/// One master key.
pub(crate) struct Master(Secret);

impl Master {
    pub fn new(secret: Secret) -> Self {
        Self(secret)
    }

    pub(super) fn secret(&self) -> &[u8; 32] {
        &self.0
    }

    fn derive(&self, salt: &Salt, purpose: Purpose) -> Secret {
        let mut key = Secret::default();
        Hkdf::<Sha256>::new(Some(&salt.0), &*self.0)
            .expand(purpose.label().as_bytes(), &mut *key)
            .expect("HKDF gives 32 bytes");
        key
    }

    pub fn fingerprint(&self) -> Fingerprint {
        let key = self.derive(&Salt([0; 32]), Purpose::Fingerprint);
        Fingerprint(std::array::from_fn(|at| key[at]))
    }

    pub fn cipher(&self, salt: &Salt, purpose: Purpose) -> Cipher {
        Cipher::new(&self.derive(salt, purpose))
    }

    pub fn index_keys(&self, salt: &Salt) -> IndexKeys {
        let keyed = |purpose| prf(&self.derive(salt, purpose));
        IndexKeys {
            token: [Purpose::Token1, Purpose::Token2, Purpose::Token3].map(keyed),
            postings: keyed(Purpose::Postings),
            page: keyed(Purpose::Page),
        }
    }
}

fn prf(key: &[u8; 32]) -> Prf {
    Prf::new_from_slice(key).expect("HMAC takes any key")
}

fn apply(prf: &Prf, input: &[u8]) -> [u8; 32] {
    prf.clone().chain_update(input).finalize().into_bytes().into()
}

/// The keys with which one index's parts are built and searched.
pub(crate) struct IndexKeys {
    token: [Prf; 3],
    postings: Prf,
    page: Prf,
}

impl IndexKeys {
    /// The paper's T = (t1, t2, t3), where each tᵢ is F(kᵢ, term).
    pub fn token(&self, term: &[u8]) -> Token {
        let mut token = [0; Token::LEN];
        for (third, key) in token.as_chunks_mut().0.iter_mut().zip(&self.token) {
            *third = apply(key, term);
        }
        Token::from_bytes(token)
    }

    /// The cipher that seals the posting list of `term`, and nothing else.
    pub fn postings_cipher(&self, term: &[u8]) -> Cipher {
        Cipher::new(&Zeroizing::new(apply(&self.postings, term)))
    }

    fn page_prf(&self, part: u32, claim: &[u8]) -> Prf {
        self.page.clone().chain_update(part.to_le_bytes()).chain_update(claim)
    }

    /// The MAC of a directory page of `part`, over the page's `claim`.
    pub fn page_mac(&self, part: u32, claim: &[u8]) -> [u8; PAGE_MAC_LEN] {
        let mac = self.page_prf(part, claim).finalize().into_bytes();
        std::array::from_fn(|at| mac[at])
    }

    /// Checks a [`page_mac`](Self::page_mac), in constant time.
    pub fn is_page_mac(&self, part: u32, claim: &[u8], mac: &[u8]) -> bool {
        // A shorter MAC would pass as a truncated one, and be easier to guess.
        mac.len() == PAGE_MAC_LEN && self.page_prf(part, claim).verify_truncated_left(mac).is_ok()
    }
}

/// A collection's random key for document ids. It is not derived from the master key, so ids
/// survive a rotation.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct IdKey(#[serde(with = "serde_bytes")] [u8; 32]);

impl IdKey {
    pub fn fresh(platform: &Platform) -> Self {
        Self(platform.random())
    }

    /// Whether `other` gives every document the same id.
    pub fn is_same_as(&self, other: &Self) -> bool {
        // Comparing what they make of one text takes no time that depends on the keys.
        let probe = Document::text("");
        self.id(&probe) == other.id(&probe)
    }

    pub fn id(&self, document: &Document) -> DocumentId {
        let mut prf = prf(&self.0);
        sealdex_extract::stored::identity(document, &mut |bytes| prf.update(bytes));
        let mac = prf.finalize().into_bytes();
        DocumentId::from_bytes(std::array::from_fn(|at| mac[at]))
    }

    pub fn link_key(&self) -> LinkKey {
        // What an id is made from starts with a byte of 0 or 1, so no id gives this key away.
        LinkKey(prf(&Zeroizing::new(apply(&prf(&self.0), b"sealdex 1 links"))))
    }
}

/// The key of the hashes that tie messages together. Like ids, they survive a rotation.
#[derive(Clone)]
pub(crate) struct LinkKey(Prf);

impl LinkKey {
    pub fn of_id(&self, id: &MessageId) -> LinkHash {
        self.hash(b'i', id.as_bytes())
    }

    pub fn of_content(&self, digest: &[u8; 32]) -> LinkHash {
        self.hash(b'c', digest)
    }

    fn hash(&self, kind: u8, input: &[u8]) -> LinkHash {
        let mac = self.0.clone().chain_update([kind]).chain_update(input).finalize().into_bytes();
        LinkHash(std::array::from_fn(|at| mac[at]))
    }
}

impl Drop for IdKey {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}
