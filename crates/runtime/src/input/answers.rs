//! Calls externs for one asker, each at most once, and checks their answers' types.

use std::sync::OnceLock;

use policy_ir::{Base, Error, ErrorKind, Extern, Literal, Number, Type, Value, at, printable, ticks};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::chain::Chain;
use super::externs::{Answer, Function, IdentitySet, Reply};
use super::json::{Datum, Entries, Purpose, Reader};
use super::{Frame, Part};
use crate::rulebook::Loaded;

#[derive(Clone)]
enum Checked {
    Parsed(Datum<'static>),
    Set(IdentitySet),
}

/// The answer of one extern, or its failure.
#[derive(Clone)]
pub(crate) struct Memo {
    function: u32,
    /// As a JSON array, or empty for none. `None` stands for any arguments.
    arguments: Option<String>,
    answer: OnceLock<Result<Checked, Error>>,
}

#[derive(Default)]
pub(crate) struct Answers<'a> {
    own: Chain<Memo>,
    /// Those of the asker that this one borrows from. Calls are remembered by the first lender, for all who share it.
    shared: Option<&'a Answers<'a>>,
}

fn memo(memos: &Chain<Memo>, function: u32, arguments: Option<String>) -> &Memo {
    let is_it = |memo: &Memo| memo.function == function && memo.arguments == arguments;
    memos.find_or_push(is_it, || Memo { function, arguments: arguments.clone(), answer: OnceLock::new() })
}

fn arguments_text(arguments: &[impl serde::Serialize]) -> String {
    if arguments.is_empty() { String::new() } else { serde_json::to_string(arguments).unwrap_or_default() }
}

/// The arguments in a key such as `rate(1.50)`, spelt as a call spells them.
fn written_arguments(loaded: &Loaded, function: u32, written: &str) -> Option<String> {
    let (list, parameters) = (format!("[{written}]"), &declared(loaded, function)?.parameters);
    let respelt = |(index, text): (usize, &RawValue)| {
        let of =
            parameters.get(index).map(|it| it.of).filter(|of| matches!(of.base, Base::Decimal | Base::Date | Base::Ip));
        let reader = Reader::new(loaded);
        let read =
            of.and_then(|of| reader.text(Part::REQUEST, text.get(), reader.typed(of, true, Purpose::Answer)).ok());
        read.and_then(|it| Some(Literal::from_value(it.value())?.to_json())).or_else(|| text.get().parse().ok())
    };
    let arguments = serde_json::from_str::<Vec<&RawValue>>(&list).ok()?.into_iter().enumerate().map(respelt);
    Some(arguments_text(&arguments.collect::<Option<Vec<Json>>>()?))
}

impl Answers<'_> {
    fn chains(&self) -> impl Iterator<Item = &Chain<Memo>> {
        std::iter::successors(Some(self), |answers| answers.shared).map(|answers| &answers.own)
    }

    fn iter(&self) -> impl Iterator<Item = &Memo> {
        self.chains().flat_map(Chain::iter)
    }

    pub(super) fn owned(&self) -> Answers<'static> {
        let own = Chain::default();
        for known in self.iter() {
            own.find_or_push(
                |it: &Memo| (it.function, &it.arguments) == (known.function, &known.arguments),
                || known.clone(),
            );
        }
        Answers { own, shared: None }
    }

    pub(super) fn borrowed(&self) -> Answers<'_> {
        Answers { own: Chain::default(), shared: Some(self) }
    }

    /// Takes an extern's answer for any arguments.
    pub(crate) fn give(&self, loaded: &Loaded, name: &str, reply: Reply) -> Result<(), Error> {
        let function = loaded.function(name)?;
        if self.iter().any(|memo| memo.function == function) {
            return Err(Error::usage(format!("the extern {} already has an answer for this request", ticks(name))));
        }
        let answer = checked(loaded, function, reply)?;
        memo(&self.own, function, None).answer.get_or_init(|| Ok(answer));
        Ok(())
    }

    /// Takes a JSON request's `externs`, in which each key is a name or a call such as `quota(7)`.
    pub(crate) fn give_json(&self, loaded: &Loaded, answers: &str) -> Result<(), Error> {
        Entries::of(answers).iter().try_for_each(|(key, answer)| self.give_entry(loaded, key, answer))
    }

    fn give_entry(&self, loaded: &Loaded, key: &str, answer: &str) -> Result<(), Error> {
        let call =
            key.strip_suffix(')').and_then(|call| call.split_once('(')).filter(|_| loaded.function(key).is_err());
        let Ok(function) = loaded.function(call.map_or(key, |(name, _)| name)) else { return Ok(()) };
        let arguments = call.map(|(_, written)| {
            let text = written_arguments(loaded, function, written);
            text.ok_or_else(|| Error::input(format!("externs: the arguments in {} are not JSON", ticks(key))))
        });
        let memo = memo(&self.own, function, arguments.transpose()?);
        let is_new = memo.answer.set(checked(loaded, function, Ok(Answer::Text(answer.to_owned())))).is_ok();
        if is_new { Ok(()) } else { Err(Error::input(format!("externs: duplicate key {}", ticks(key)))) }
    }

    /// Where the answer of a call is or will be kept.
    pub(crate) fn of_call<'v>(&self, function: u32, arguments: impl Iterator<Item = Value<'v>>) -> &Memo {
        let literals: Vec<Literal> = arguments.map(|it| Literal::from_value(it).unwrap_or(Literal::Null)).collect();
        let arguments = Some(arguments_text(&literals));
        let find =
            |arguments: &Option<String>| self.iter().find(|it| it.function == function && it.arguments == *arguments);
        let known = find(&arguments).or_else(|| find(&None));
        known.unwrap_or_else(|| memo(self.chains().last().unwrap_or(&self.own), function, arguments))
    }

    /// A value or a list of them as a field of this type stores it.
    pub(crate) fn converted<'s>(&'s self, value: Value<'s>, base: Base) -> Value<'s> {
        match (value, base) {
            (Value::List(_), _) => {
                self.keep(Datum::list(value.elements().map(|it| Datum::scalar(self.converted(it, base))).collect()))
            }
            (Value::Int(number), Base::Float) => Value::Float(number as f64),
            _ => Number::of(value).and_then(|number| number.nearest(base)).map_or(value, |(same, _)| same),
        }
    }

    /// Keeps a plain value for as long as the asker lives, as if it were an answer. Equal ones are kept once.
    pub(crate) fn keep(&self, datum: Datum<'static>) -> Value<'_> {
        let key = format!("{:?}", Literal::from_value(datum.value()));
        let kept = memo(&self.own, u32::MAX, Some(key)).answer.get_or_init(|| Ok(Checked::Parsed(datum)));
        kept.as_ref().map_or(Value::Null, Checked::value)
    }
}

impl Checked {
    fn value(&self) -> Value<'_> {
        match self {
            Checked::Parsed(datum) => datum.value(),
            Checked::Set(set) => set.0.value(),
        }
    }
}

impl<'a> Frame<'a> {
    pub(crate) fn answer(&self, function: u32, arguments: impl Iterator<Item = Value<'a>>) -> Result<Value<'a>, Error> {
        self.remembered(self.asking.asker.answers.of_call(function, arguments))
    }

    /// Gets the answer, from a host function that need not be awaited if there is none yet.
    pub(crate) fn remembered(&self, memo: &'a Memo) -> Result<Value<'a>, Error> {
        let refuse = |why| Err(fault(self.loaded(), memo.function, why));
        let answer = match (memo.answer.get(), self.function(memo)) {
            (Some(answer), _) => answer,
            (None, Some(Function::Immediate(function))) => memo.answer.get_or_init(|| {
                checked(self.loaded(), memo.function, function(memo.arguments.as_deref().unwrap_or_default()))
            }),
            (None, Some(Function::Awaited(_))) => return refuse("is async; await `resolve` before the check"),
            (None, None) => return refuse("has no answer; give it in `externs`, or as a host function"),
        };
        answer.as_ref().map(Checked::value).map_err(Error::clone)
    }

    /// Awaits the answer, if there is none yet and its host function is async.
    pub(crate) async fn await_answer(&self, memo: &Memo) {
        if let (None, Some(Function::Awaited(function))) = (memo.answer.get(), self.function(memo)) {
            let reply = function(memo.arguments.as_deref().unwrap_or_default()).await;
            memo.answer.get_or_init(|| checked(self.loaded(), memo.function, reply));
        }
    }

    fn function(&self, memo: &Memo) -> Option<&'a Function> {
        self.asking.options.externs.get(&declared(self.loaded(), memo.function)?.name)
    }
}

#[cold]
pub(crate) fn overflow() -> Error {
    Error::input("the arithmetic of a `set` or of an extern's argument gives a value that its type cannot hold")
}

fn declared(loaded: &Loaded, function: u32) -> Option<&Extern> {
    at(&loaded.schema().externs, function)
}

fn fault(loaded: &Loaded, function: u32, why: &str) -> Error {
    let name = ticks(declared(loaded, function).map_or("", |declared| &declared.name));
    Error::new(ErrorKind::Extern, format!("the extern {name} {}", printable(why)))
}

fn checked(loaded: &Loaded, function: u32, reply: Reply) -> Result<Checked, Error> {
    let fault = |why: &str| fault(loaded, function, why);
    let declared = declared(loaded, function).ok_or_else(|| fault("is not declared"))?;
    let (reader, name) = (Reader::new(loaded), format!("externs.{}", printable(&declared.name)));
    let (part, typed) =
        (Part(&name, ErrorKind::Extern), reader.typed(declared.result, declared.optional, Purpose::Answer));
    match reply.map_err(|why| fault(&why))? {
        Answer::Set(set) if fits(&set, declared.result) => Ok(Checked::Set(set)),
        Answer::Set(_) => Err(fault(&format!("gave a set that is no {}", loaded.schema().type_name(declared.result)))),
        Answer::Json(json) => reader.value(part, json, typed).map(Checked::Parsed),
        Answer::Text(text) => reader.owned_text(part, &text, typed).map(Checked::Parsed),
    }
}

fn fits(set: &IdentitySet, wanted: Type) -> bool {
    wanted.lists == 1 && set.0.literal().type_of().is_none_or(|of| of.base == wanted.base)
}
