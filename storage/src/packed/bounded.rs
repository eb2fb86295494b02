//! Limits that hold while a value is decoded.
//!
//! An item of a list can take one byte to send and a hundred to keep, so a limit on
//! encoded bytes does not limit memory. [`Bounded`] stands between a decoder and the
//! type that it fills, and so sees every list, map and string of every type, with the
//! size that each item has in memory.
//!
//! Serde hands values on through several traits, and `Bounded` has to implement them all.
//! Nearly every method only wraps what it passes on. The checks are in `visit_str`,
//! `visit_seq` and the callers of `pay`.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, Visitor};
use serde::de::{EnumAccess, MapAccess, SeqAccess, VariantAccess};

use crate::limits;

/// The memory that the items of one value's lists and maps may still take.
pub(super) struct Budget {
    bytes: Cell<usize>,
}

impl Budget {
    /// The budget for a value that is encoded in `len` bytes.
    pub fn new(len: usize) -> Self {
        let bytes = len.saturating_mul(limits::GROWTH).saturating_add(limits::GROWTH_BYTES);
        Self { bytes: Cell::new(bytes) }
    }

    /// Puts `inner` under this budget.
    pub fn bound<T>(&self, inner: T) -> Bounded<'_, T> {
        Bounded { inner, budget: self, grows: true }
    }

    /// Like [`bound`](Self::bound), for a struct or a tuple. Its fields lie within
    /// it, so whatever holds it has paid for them.
    fn bound_fields<T>(&self, inner: T) -> Bounded<'_, T> {
        Bounded { inner, budget: self, grows: false }
    }
}

fn require<E: de::Error>(within_limit: bool) -> Result<(), E> {
    if within_limit { Ok(()) } else { Err(E::custom("past a limit")) }
}

/// Any of serde's decoders, visitors or seeds, which puts all that it hands on under
/// the same budget.
pub(super) struct Bounded<'a, T> {
    inner: T,
    budget: &'a Budget,
    /// Whether each item that passes takes memory of its own.
    grows: bool,
}

impl<T> Bounded<'_, T> {
    /// Pays for one item of a list or map.
    fn pay<Item, E: de::Error>(&self) -> Result<(), E> {
        if !self.grows {
            return Ok(());
        }
        let left = self.budget.bytes.get().checked_sub(size_of::<Item>());
        self.budget.bytes.set(left.unwrap_or(0));
        require(left.is_some())
    }
}

/// Methods of a deserializer that pass their visitor on, wrapped by `$bound` if given.
macro_rules! pass_on {
    ($($method:ident($($argument:ident: $type:ty),*) $(by $bound:ident)?;)*) => {$(
        fn $method<V: Visitor<'de>>(
            self,
            $($argument: $type,)*
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            $(let visitor = self.budget.$bound(visitor);)?
            self.inner.$method($($argument,)* visitor)
        }
    )*};
}

type Names = &'static [&'static str];

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Bounded<'_, D> {
    type Error = D::Error;

    pass_on! {
        deserialize_any() by bound;
        deserialize_str() by bound;
        deserialize_string() by bound;
        deserialize_bytes() by bound;
        deserialize_byte_buf() by bound;
        deserialize_option() by bound;
        deserialize_seq() by bound;
        deserialize_map() by bound;
        deserialize_newtype_struct(name: &'static str) by bound;
        deserialize_enum(name: &'static str, variants: Names) by bound;

        deserialize_tuple(len: usize) by bound_fields;
        deserialize_tuple_struct(name: &'static str, len: usize) by bound_fields;
        deserialize_struct(name: &'static str, fields: Names) by bound_fields;

        // None of these allocates.
        deserialize_bool();
        deserialize_i8();
        deserialize_i16();
        deserialize_i32();
        deserialize_i64();
        deserialize_i128();
        deserialize_u8();
        deserialize_u16();
        deserialize_u32();
        deserialize_u64();
        deserialize_u128();
        deserialize_f32();
        deserialize_f64();
        deserialize_char();
        deserialize_unit();
        deserialize_unit_struct(name: &'static str);
        deserialize_identifier();
        deserialize_ignored_any();
    }

    fn is_human_readable(&self) -> bool {
        self.inner.is_human_readable()
    }
}

/// Methods of a visitor that pass on a value which needs no limit.
macro_rules! pass_value {
    ($($method:ident($($value:ident: $type:ty)?);)*) => {$(
        fn $method<E: de::Error>(self, $($value: $type)?) -> Result<V::Value, E> {
            self.inner.$method($($value)?)
        }
    )*};
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Bounded<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.expecting(f)
    }

    // Serde widens the narrower numbers to these. Bytes take no more room decoded
    // than encoded.
    pass_value! {
        visit_bool(value: bool);
        visit_i64(value: i64);
        visit_u64(value: u64);
        visit_f64(value: f64);
        visit_bytes(value: &[u8]);
        visit_borrowed_bytes(value: &'de [u8]);
        visit_none();
        visit_unit();
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<V::Value, E> {
        require(text.len() <= limits::STRING_BYTES)?;
        self.inner.visit_str(text)
    }

    fn visit_some<D: Deserializer<'de>>(self, from: D) -> Result<V::Value, D::Error> {
        self.inner.visit_some(self.budget.bound(from))
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, from: D) -> Result<V::Value, D::Error> {
        self.inner.visit_newtype_struct(self.budget.bound(from))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<V::Value, A::Error> {
        // MessagePack gives a list's length first, so none of a long one is read.
        require(items.size_hint().is_none_or(|len| len <= limits::LIST_ITEMS))?;
        self.inner.visit_seq(Bounded { inner: items, budget: self.budget, grows: self.grows })
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<V::Value, A::Error> {
        self.inner.visit_map(Bounded { inner: entries, budget: self.budget, grows: self.grows })
    }

    fn visit_enum<A: EnumAccess<'de>>(self, variant: A) -> Result<V::Value, A::Error> {
        self.inner.visit_enum(self.budget.bound(variant))
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Bounded<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<S::Value, D::Error> {
        self.inner.deserialize(self.budget.bound(from))
    }
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn next_element_seed<S>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error>
    where
        S: DeserializeSeed<'de>,
    {
        let item = self.inner.next_element_seed(self.budget.bound(seed))?;
        if item.is_some() {
            self.pay::<S::Value, A::Error>()?;
        }
        Ok(item)
    }

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error>
    where
        S: DeserializeSeed<'de>,
    {
        let key = self.inner.next_key_seed(self.budget.bound(seed))?;
        if key.is_some() {
            self.pay::<S::Value, A::Error>()?;
        }
        Ok(key)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.pay::<S::Value, A::Error>()?;
        self.inner.next_value_seed(self.budget.bound(seed))
    }

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'a, 'de, A: EnumAccess<'de>> EnumAccess<'de> for Bounded<'a, A> {
    type Error = A::Error;
    type Variant = Bounded<'a, A::Variant>;

    fn variant_seed<S>(self, seed: S) -> Result<(S::Value, Self::Variant), A::Error>
    where
        S: DeserializeSeed<'de>,
    {
        let (name, variant) = self.inner.variant_seed(seed)?;
        Ok((name, self.budget.bound(variant)))
    }
}

impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    pass_on! {
        tuple_variant(len: usize) by bound_fields;
        struct_variant(fields: Names) by bound_fields;
    }

    fn unit_variant(self) -> Result<(), A::Error> {
        self.inner.unit_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.inner.newtype_variant_seed(self.budget.bound(seed))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::de::DeserializeOwned;
    use serde::{Deserialize, Serialize};

    use crate::digest::Digest;
    use crate::limits;
    use crate::names::{Batch, ObjectKind};
    use crate::packed::{decode_packed, encode_packed};
    use crate::stamp::Stamp;

    /// Whether `value` is decoded. If it is, it must be unchanged.
    fn round_trip<T: Serialize + DeserializeOwned + PartialEq>(value: T) -> bool {
        let mut bytes = Vec::new();
        encode_packed(&value, &mut bytes);
        decode_packed::<T>(&bytes).inspect(|decoded| assert!(*decoded == value)).is_some()
    }

    #[derive(PartialEq, Serialize, Deserialize)]
    struct Newtype<T>(T);

    #[derive(PartialEq, Serialize, Deserialize)]
    enum Holder<T> {
        Newtype(Option<Newtype<T>>),
        Tuple(u8, T),
        Struct { field: (u8, T) },
        Key(BTreeMap<String, u8>),
    }

    #[test]
    fn a_long_list_or_string_is_refused_wherever_it_lies() {
        fn everywhere<T>(value: T, expected: bool)
        where
            T: Clone + PartialEq + Serialize + DeserializeOwned,
        {
            assert_eq!(round_trip(Holder::Newtype(Some(Newtype(value.clone())))), expected);
            assert_eq!(round_trip(Holder::Tuple(0, value.clone())), expected);
            assert_eq!(round_trip(Holder::Struct { field: (0, value.clone()) }), expected);
            assert_eq!(round_trip(vec![BTreeMap::from([(0u8, value)])]), expected);
        }
        for (excess, expected) in [(0, true), (1, false)] {
            let text = "x".repeat(limits::STRING_BYTES + excess);
            assert_eq!(round_trip(Holder::<u8>::Key([(text.clone(), 0)].into())), expected);
            everywhere(text, expected);
            everywhere(vec![0u8; limits::LIST_ITEMS + excess], expected);
        }
    }

    #[test]
    fn many_short_lists_and_maps_of_items_that_swell_are_refused() {
        let lists = vec![vec![None::<Stamp>; 1000]; 1000];
        assert!(!round_trip(lists));
        let map: BTreeMap<u8, Option<Stamp>> = (0..100).map(|key| (key, None)).collect();
        assert!(!round_trip(vec![map; 10_000]));
    }

    #[test]
    fn real_items_fit_however_many_there_are() {
        let held = (0..600_000).map(|at| (Batch([0; 16]).object(ObjectKind::Part, at), 1u64));
        assert!(round_trip(held.collect::<BTreeMap<_, _>>()));
        assert!(round_trip(vec![vec![Digest::default(); limits::HISTORY_LINKS]; 200]));
    }
}
