//! The `Record` derive macro. Use it through `policy-runtime`, which re-exports it.

mod expand;
mod options;

use proc_macro::TokenStream;

/// Lets a policy read a type in place.
///
/// - A **struct** with named fields becomes a row, a user, a context, a nested record or a related row.
/// - A **newtype**, such as `struct UserId(i64)`, stands for the type that it wraps.
/// - An **enum** without data stands for an enum of the policy, or for a `String`. Its variants are read in snake case.
///
/// A field can be a `bool`, an integer, a float, a string, `Decimal`, `Uuid`, `Timestamp`, `SystemTime`, `Date`, `Ip`,
/// an address of `std::net`, `serde_json::Value`, another `Record`, or an `Option`, `Vec`, slice, `Box`, `Arc` or
/// reference of those. The types of `uuid`, `chrono`, `time` and `rust_decimal` need the feature of that name.
///
/// | Attribute | On | Does |
/// |---|---|---|
/// | `#[policy(rename = "name")]` | a field or a variant | gives its name in the policy |
/// | `#[policy(rename_all = "camelCase")]` | the type | renames every one; the styles are serde's |
/// | `#[policy(skip)]` | a field | hides it from the policy: no rule, mask or field list applies to it |
#[proc_macro_derive(Record, attributes(policy))]
pub fn derive_record(input: TokenStream) -> TokenStream {
    let input = syn::parse_macro_input!(input as syn::DeriveInput);
    expand::derive(&input).unwrap_or_else(syn::Error::into_compile_error).into()
}
