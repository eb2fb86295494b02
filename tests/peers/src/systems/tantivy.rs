//! Tantivy, set to do the work that Sealdex does, but in plaintext.
//!
//! It indexes each word with its positions, by itself and again under its header. It
//! stores each message with LZ4, and has columns for the id and the date. Every commit
//! is synced, as by default. It is spared the dropping of duplicates, and norms unless it is to rank.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use sealdex::Document;
use tantivy::collector::{Count, TopDocs};
use tantivy::columnar::ColumnValues;
use tantivy::query::{BooleanQuery, EnableScoring, Occur, PhraseQuery, Query, TermQuery};
use tantivy::schema::{FAST, Field, IndexRecordOption, STORED, Schema};
use tantivy::schema::{TextFieldIndexing, TextOptions};
use tantivy::{DocAddress, Index, IndexWriter, Order, Score, Searcher, SegmentReader};
use tantivy::{TantivyDocument, Term};

use super::parser::{self, Parser};
use crate::mail::{self, Number, Search};
use crate::word_pairs::{Operator, WordPair};

const TOKENIZER: &str = "words";
const TEXT: &str = "text";
const ID: &str = "id";
const DATE: &str = "date";

/// How a writer is set.
#[derive(Clone, Copy)]
pub struct Settings {
    pub threads: usize,
    /// Each thread's memory. A small budget makes a small commit cheaper.
    pub budget: usize,
    /// Whether it keeps the length of each field, which BM25 needs.
    pub norms: bool,
}

struct Fields {
    /// Every searched word, wherever it stands.
    text: Field,
    subject: Field,
    from: Field,
    to: Field,
    id: Field,
    date: Field,
    name: Field,
    message: Field,
}

pub struct Writer {
    writer: IndexWriter,
    parser: Parser,
    fields: Fields,
}

impl Writer {
    pub fn create(dir: &Path, Settings { threads, budget, norms }: Settings) -> Result<Self> {
        let indexing = TextFieldIndexing::default()
            .set_tokenizer(TOKENIZER)
            .set_fieldnorms(norms)
            .set_index_option(IndexRecordOption::WithFreqsAndPositions);
        let searched = TextOptions::default().set_indexing_options(indexing);
        let mut schema = Schema::builder();
        let fields = Fields {
            text: schema.add_text_field(TEXT, searched.clone()),
            subject: schema.add_text_field("subject", searched.clone().set_stored()),
            from: schema.add_text_field("from", searched.clone().set_stored()),
            to: schema.add_text_field("to", searched),
            id: schema.add_u64_field(ID, FAST),
            date: schema.add_i64_field(DATE, FAST),
            name: schema.add_bytes_field("name", STORED),
            message: schema.add_bytes_field("message", STORED),
        };
        let index = Index::create_in_dir(dir, schema.build())?;
        index.tokenizers().register(TOKENIZER, parser::tokenizer());
        let writer = index.writer_with_num_threads(threads, threads * budget)?;
        Ok(Self { writer, parser: Parser::new(), fields })
    }

    /// Adds `messages` in one durable commit.
    pub fn add(&mut self, messages: impl IntoIterator<Item = (Number, Document)>) -> Result<()> {
        let fields = &self.fields;
        for (number, message) in messages {
            let parsed = self.parser.parse(&message);
            let mut document = TantivyDocument::with_capacity(2 * message.bytes().len());
            parsed.texts().for_each(|text| document.add_text(fields.text, text));
            document.add_text(fields.subject, &parsed.subject);
            document.add_text(fields.from, &parsed.from);
            document.add_text(fields.to, &parsed.to);
            document.add_u64(fields.id, number.into());
            document.add_i64(fields.date, parsed.date.unwrap_or_default());
            document.add_bytes(fields.name, message.name().map_or(&[], |name| name.as_bytes()));
            document.add_bytes(fields.message, message.bytes());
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

/// The columns of one segment.
struct Columns {
    ids: Arc<dyn ColumnValues<u64>>,
    dates: Arc<dyn ColumnValues<i64>>,
}

impl Columns {
    fn open(segment: &SegmentReader) -> Result<Self> {
        Ok(Self {
            ids: segment.fast_fields().u64(ID)?.first_or_default_col(u64::MAX),
            dates: segment.fast_fields().i64(DATE)?.first_or_default_col(0),
        })
    }
}

/// A match, and its score by BM25.
pub struct Scored {
    pub number: Number,
    pub score: Score,
}

pub struct Reader {
    searcher: Searcher,
    text: Field,
    columns: Vec<Columns>,
}

impl Reader {
    pub fn open(dir: &Path) -> Result<Self> {
        let index = Index::open_in_dir(dir)?;
        let searcher = index.reader()?.searcher();
        let columns = searcher.segment_readers().iter().map(Columns::open);
        let columns = columns.collect::<Result<_>>()?;
        Ok(Self { text: index.schema().get_field(TEXT)?, searcher, columns })
    }

    pub fn segments(&self) -> usize {
        self.columns.len()
    }

    pub fn query(&self, search: &Search<'_>) -> Box<dyn Query> {
        let term = |word| Term::from_field_text(self.text, word);
        if search.is_phrase() {
            Box::new(PhraseQuery::new(search.text.split(' ').map(term).collect()))
        } else {
            Box::new(TermQuery::new(term(search.text), IndexRecordOption::Basic))
        }
    }

    /// A query whose scores count how often a message has each word of `pair`.
    pub fn scored_query(&self, pair: &WordPair<'_>, operator: Operator) -> BooleanQuery {
        let occur = match operator {
            Operator::And => Occur::Must,
            Operator::Or => Occur::Should,
        };
        let clause = |word: &Search<'_>| -> (Occur, Box<dyn Query>) {
            let term = Term::from_field_text(self.text, word.text);
            (occur, Box::new(TermQuery::new(term, IndexRecordOption::WithFreqs)))
        };
        BooleanQuery::new(pair.0.iter().map(clause).collect())
    }

    pub fn count(&self, query: &dyn Query) -> Result<usize> {
        Ok(self.searcher.search(query, &Count)?)
    }

    /// The stored id of every match, newest first, as `Collection::ids` gives them.
    pub fn ids(&self, query: &dyn Query) -> Result<Vec<Number>> {
        let weight = query.weight(EnableScoring::disabled_from_searcher(&self.searcher))?;
        let mut dated = Vec::new();
        for (segment, columns) in self.searcher.segment_readers().iter().zip(&self.columns) {
            weight.for_each_no_score(segment, &mut |documents| {
                for &document in documents {
                    dated.push((columns.dates.get_val(document), columns.ids.get_val(document)));
                }
            })?;
        }
        dated.sort_unstable_by_key(|(date, _)| Reverse(*date));
        Ok(dated.into_iter().map(|(_, id)| id as Number).collect())
    }

    /// The stored fields of the `limit` newest matches.
    pub fn newest(&self, query: &dyn Query, limit: usize) -> Result<Vec<TantivyDocument>> {
        let by_date = TopDocs::with_limit(limit).order_by_fast_field::<i64>(DATE, Order::Desc);
        let newest = self.searcher.search(query, &by_date)?;
        newest.into_iter().map(|(_, address)| Ok(self.searcher.doc(address)?)).collect()
    }

    /// Where the `limit` best matches are.
    pub fn best(&self, query: &dyn Query, limit: usize) -> Result<Vec<(Score, DocAddress)>> {
        Ok(self.searcher.search(query, &TopDocs::with_limit(limit).order_by_score())?)
    }

    /// The stored fields of the `limit` best matches.
    pub fn best_stored(&self, query: &dyn Query, limit: usize) -> Result<Vec<TantivyDocument>> {
        let best = self.best(query, limit)?;
        best.into_iter().map(|(_, address)| Ok(self.searcher.doc(address)?)).collect()
    }

    /// Every match, from the best to the worst.
    pub fn ranking(&self, query: &dyn Query) -> Result<Vec<Scored>> {
        // `TopDocs` refuses a limit of 0.
        let all = self.best(query, self.count(query)?.max(1))?;
        let scored = |(score, DocAddress { segment_ord, doc_id })| {
            let id = self.columns[segment_ord as usize].ids.get_val(doc_id);
            Scored { number: id as Number, score }
        };
        Ok(all.into_iter().map(scored).collect())
    }

    /// How far its matches of `searches` agree with the right ones.
    pub fn check(&self, searches: &[Search<'_>]) -> Result<f64> {
        mail::agreement("Tantivy", searches, |search| self.ids(&*self.query(search)))
    }
}
