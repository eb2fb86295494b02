//! Tantivy with Sealdex's parser and words, storing each message and its name.
//!
//! It keeps no positions, frequencies or norms, and compresses with LZ4, which are
//! its fastest settings. It is spared the work of dropping duplicates and of ordering
//! by date. Every commit is synced, as by default.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use sealdex::{Document, internals};
use tantivy::query::{EnableScoring, Query, TermQuery};
use tantivy::schema::{FAST, Field, IndexRecordOption, STORED, Schema};
use tantivy::schema::{TextFieldIndexing, TextOptions};
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};
use tantivy::{DocId, Index, IndexWriter, Searcher, TantivyDocument, Term};

use crate::mail::{Number, Word};

const TERMS: &str = "terms";
const NUMBER: &str = "number";

/// How a writer is set.
#[derive(Clone, Copy)]
pub struct Settings {
    pub threads: usize,
    /// Each thread's memory. A small budget makes a small commit cheaper.
    pub budget: usize,
}

/// Parses messages on Tantivy's own threads. A tokenizer is given only UTF-8, so
/// the text that it gets is the number of a message that waits here.
#[derive(Clone, Default)]
struct Parser(Arc<Mutex<HashMap<String, Document>>>);

struct Terms {
    message: Document,
    token: Token,
}

impl Tokenizer for Parser {
    type TokenStream<'a> = Terms;

    fn token_stream(&mut self, number: &str) -> Terms {
        let message = self.0.lock().expect("no thread panics").remove(number);
        Terms { message: message.expect("a message waits"), token: Token::default() }
    }
}

impl TokenStream for Terms {
    fn process(&mut self, sink: &mut dyn FnMut(&Token)) {
        let token = &mut self.token;
        token.position = 0;
        internals::terms(&self.message, |term| {
            token.text.clear();
            token.text.extend(term.iter().copied().map(char::from));
            sink(token);
        });
    }

    fn advance(&mut self) -> bool {
        unreachable!("indexing calls only `process`")
    }

    fn token(&self) -> &Token {
        &self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.token
    }
}

pub struct Writer {
    writer: IndexWriter,
    parser: Parser,
    fields: [Field; 4],
}

impl Writer {
    pub fn create(dir: &Path, Settings { threads, budget }: Settings) -> Result<Self> {
        let indexing = TextFieldIndexing::default()
            .set_tokenizer(TERMS)
            .set_fieldnorms(false)
            .set_index_option(IndexRecordOption::Basic);
        let mut schema = Schema::builder();
        let fields = [
            schema.add_text_field(TERMS, TextOptions::default().set_indexing_options(indexing)),
            schema.add_u64_field(NUMBER, FAST),
            schema.add_bytes_field("name", STORED),
            schema.add_bytes_field("message", STORED),
        ];
        let (index, parser) = (Index::create_in_dir(dir, schema.build())?, Parser::default());
        index.tokenizers().register(TERMS, parser.clone());
        Ok(Self {
            writer: index.writer_with_num_threads(threads, threads * budget)?,
            parser,
            fields,
        })
    }

    /// Adds `messages` in one durable commit.
    pub fn add(&mut self, messages: impl IntoIterator<Item = (Number, Document)>) -> Result<()> {
        let [terms, numbers, names, bytes] = self.fields;
        for (number, message) in messages {
            let mut document = TantivyDocument::with_capacity(message.bytes().len() + 256);
            document.add_text(terms, number.to_string());
            document.add_u64(numbers, number.into());
            document.add_bytes(names, message.name().map_or(&[], |name| name.as_bytes()));
            document.add_bytes(bytes, message.bytes());
            self.parser.0.lock().expect("no thread panics").insert(number.to_string(), message);
            self.writer.add_document(document)?;
        }
        self.writer.commit()?;
        Ok(())
    }

    /// Waits for the merges that commits have started.
    pub fn finish(self) -> Result<()> {
        Ok(self.writer.wait_merging_threads()?)
    }
}

pub struct Reader {
    searcher: Searcher,
    terms: Field,
    /// For each segment, the number of each document.
    numbers: Vec<Arc<dyn tantivy::columnar::ColumnValues<u64>>>,
}

impl Reader {
    pub fn open(dir: &Path) -> Result<Self> {
        let index = Index::open_in_dir(dir)?;
        let searcher = index.reader()?.searcher();
        let columns = searcher
            .segment_readers()
            .iter()
            .map(|segment| Ok(segment.fast_fields().u64(NUMBER)?.first_or_default_col(u64::MAX)));
        let numbers = columns.collect::<Result<_>>()?;
        Ok(Self { terms: index.schema().get_field(TERMS)?, searcher, numbers })
    }

    pub fn segments(&self) -> usize {
        self.numbers.len()
    }

    pub fn query(&self, word: &Word<'_>) -> TermQuery {
        TermQuery::new(Term::from_field_text(self.terms, word.text), IndexRecordOption::Basic)
    }

    /// Every match, unscored, as a number in its segment.
    pub fn list(&self, query: &TermQuery) -> Result<Vec<Vec<DocId>>> {
        let weight = query.weight(EnableScoring::disabled_from_searcher(&self.searcher))?;
        let list = |segment| {
            let mut found = Vec::new();
            weight.for_each_no_score(segment, &mut |some| found.extend_from_slice(some))?;
            Ok(found)
        };
        self.searcher.segment_readers().iter().map(list).collect()
    }

    /// Every match, as the number that it was added with.
    pub fn ids(&self, query: &TermQuery) -> Result<Vec<Number>> {
        let mut ids = Vec::new();
        for (found, numbers) in self.list(query)?.into_iter().zip(&self.numbers) {
            ids.extend(found.into_iter().map(|document| numbers.get_val(document) as Number));
        }
        Ok(ids)
    }

    pub fn check(&self, words: &[Word<'_>]) -> Result<()> {
        words.iter().try_for_each(|word| word.check("Tantivy", self.ids(&self.query(word))?))
    }
}
