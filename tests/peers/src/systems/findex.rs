//! Findex in memory: nothing is durable, no message is stored, and it has no phrases,
//! fields or order.

use std::collections::HashSet;
use std::convert::Infallible;

use anyhow::{Result, anyhow};
use cosmian_crypto_core::reexport::rand_core::SeedableRng;
use cosmian_crypto_core::{CsRng, Secret};
use cosmian_findex::{IndexADT, MemoryEncryptionLayer, Op};
use cosmian_sse_memories::{ADDRESS_LENGTH, Address, InMemory};
use sealdex::Document;

use super::parser::{self, Parser};
use super::wait;
use crate::mail::{self, InvertedIndex, Number, Search};

type Blocks<const LEN: usize> = InMemory<Address<ADDRESS_LENGTH>, [u8; LEN]>;
type Memory<const LEN: usize> = MemoryEncryptionLayer<LEN, Blocks<LEN>>;

/// An index whose blocks have `LEN` bytes: a count, and that many 32-bit numbers.
pub struct Findex<const LEN: usize> {
    index: cosmian_findex::Findex<LEN, Number, Infallible, Memory<LEN>>,
    /// Another handle of the memory that the index writes to.
    blocks: Blocks<LEN>,
}

/// Blocks of 15 numbers, which suit small batches.
pub type Narrow = Findex<64>;
/// Blocks of 63 numbers, which suit long posting lists.
pub type Wide = Findex<256>;

/// Nothing is ever deleted here, so a block need not name its operation.
fn encode<const LEN: usize>(_: Op, numbers: HashSet<Number>) -> Result<Vec<[u8; LEN]>, Infallible> {
    let block = |numbers: &[Number]| {
        let mut block = [0; LEN];
        block[0] = numbers.len() as u8;
        for (slot, number) in block[4..].as_chunks_mut().0.iter_mut().zip(numbers) {
            *slot = number.to_le_bytes();
        }
        block
    };
    Ok(Vec::from_iter(numbers).chunks(LEN / 4 - 1).map(block).collect())
}

fn decode<const LEN: usize>(blocks: Vec<[u8; LEN]>) -> Result<HashSet<Number>, Infallible> {
    let mut numbers = HashSet::with_capacity(blocks.iter().map(|block| block[0] as usize).sum());
    for block in &blocks {
        let slots = &block[4..].as_chunks().0[..block[0].into()];
        numbers.extend(slots.iter().copied().map(Number::from_le_bytes));
    }
    Ok(numbers)
}

impl<const LEN: usize> Findex<LEN> {
    pub fn new() -> Self {
        let key = Secret::random(&mut CsRng::from_entropy());
        let blocks = Blocks::<LEN>::default();
        let memory = MemoryEncryptionLayer::new(&key, blocks.clone());
        Self { index: cosmian_findex::Findex::new(memory, encode, decode), blocks }
    }

    /// What a store would have to keep: every block with its address.
    pub fn bytes(&self) -> u64 {
        (self.blocks.clone().into_iter().count() * (ADDRESS_LENGTH + LEN)) as u64
    }

    pub fn insert(&self, term: &[u8], numbers: Vec<Number>) -> Result<()> {
        wait(self.index.insert(term, numbers)).map_err(|error| anyhow!("Findex failed: {error}"))
    }

    /// Parses and inverts `messages`, and inserts each term once.
    pub fn add(&self, messages: impl IntoIterator<Item = (Number, Document)>) -> Result<()> {
        let mut inverted = InvertedIndex::default();
        let parser = Parser::new();
        let mut tokenizer = parser::tokenizer();
        for (number, message) in messages {
            for text in parser.parse(&message).texts() {
                let mut words = tokenizer.token_stream(text);
                words.process(&mut |word| inverted.insert(word.text.as_bytes(), number));
            }
        }
        inverted.0.into_iter().try_for_each(|(term, numbers)| self.insert(&term, numbers))
    }

    pub fn ids(&self, word: &Search<'_>) -> Result<HashSet<Number>> {
        wait(self.index.search(&word.text.as_bytes()))
            .map_err(|error| anyhow!("Findex failed: {error}"))
    }

    /// How far its matches of `words` agree with the right ones.
    pub fn check(&self, words: &[Search<'_>]) -> Result<f64> {
        mail::agreement("Findex", words, |word| Ok(self.ids(word)?.into_iter().collect()))
    }
}
