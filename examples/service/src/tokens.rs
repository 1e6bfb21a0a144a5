//! Verifies JSON Web Tokens. The policy trusts their claims, so nothing else may stand for a user.

use axum::http::StatusCode;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde_json::{Value, json};

use crate::AnyError;
use crate::failure::Failure;

/// Pinned here, so that a token's own header cannot choose another.
const ALGORITHM: Algorithm = Algorithm::HS256;
const AUDIENCE: &str = "tickets";
const SCHEME: &[u8] = b"Bearer ";
const SECRET_BYTES: usize = 32;

pub struct Tokens {
    key: DecodingKey,
    validation: Validation,
}

impl Tokens {
    pub fn new(secret: &[u8]) -> Result<Tokens, AnyError> {
        if secret.len() < SECRET_BYTES {
            return Err(format!("`JWT_SECRET` needs at least {SECRET_BYTES} bytes").into());
        }
        let mut validation = Validation::new(ALGORITHM);
        validation.set_required_spec_claims(&["aud", "exp", "sub"]);
        validation.set_audience(&[AUDIENCE]);
        validation.validate_nbf = true;
        Ok(Tokens { key: DecodingKey::from_secret(secret)?, validation })
    }

    /// A verifier with a random secret, and shell assignments of tokens that it accepts for an hour.
    pub fn demo() -> Result<(Tokens, String), AnyError> {
        let mut secret = [0; SECRET_BYTES];
        getrandom::fill(&mut secret)?;
        let (key, expiry) = (EncodingKey::from_secret(&secret)?, jsonwebtoken::get_current_timestamp() + 3600);
        let mut lines = String::new();
        for (name, id, tenant, role) in [
            ("MEMBER", "1", Some("acme"), "member"),
            ("LEAD", "5", Some("acme"), "member"),
            ("AGENT", "3", Some("acme"), "agent"),
            ("OUTSIDER", "4", Some("globex"), "agent"),
            ("OPERATOR", "9", None, "operator"),
        ] {
            let claims = json!({ "sub": id, "tenant": tenant, "roles": [role], "aud": AUDIENCE, "exp": expiry });
            lines += &format!("{name}={}\n", jsonwebtoken::encode(&Header::new(ALGORITHM), &claims, &key)?);
        }
        Ok((Tokens::new(&secret)?, lines))
    }

    /// The claims in an `Authorization` header, if its token is genuine and current.
    pub fn claims(&self, authorization: &[u8]) -> Result<Value, Failure> {
        let parts = authorization.split_at_checked(SCHEME.len());
        let Some((_, token)) = parts.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(SCHEME)) else {
            return Err(Failure::new(StatusCode::UNAUTHORIZED, "send a bearer token"));
        };
        match jsonwebtoken::decode(token.trim_ascii_start(), &self.key, &self.validation) {
            Ok(token) => Ok(token.claims),
            Err(error) if *error.kind() == ErrorKind::ExpiredSignature => {
                Err(Failure::invalid_token("the token has expired"))
            }
            Err(_) => Err(Failure::invalid_token("the token is not valid")),
        }
    }
}
