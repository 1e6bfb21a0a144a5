SET statement_timeout = 0;
SET client_encoding = 'UTF8';
SELECT pg_catalog.set_config('search_path', '', false);

CREATE EXTENSION IF NOT EXISTS citext WITH SCHEMA public;
COMMENT ON EXTENSION citext IS 'text in any case; CREATE TABLE not_a_table';

CREATE TYPE public.invoice_state AS ENUM (
    'open',
    'paid'
);

--
-- Name: accounts; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.accounts (
    id bigint NOT NULL,
    email public.citext DEFAULT ''::public.citext NOT NULL,
    country character(2),
    roles character varying[] DEFAULT '{}'::character varying[] NOT NULL,
    last_sign_in_ip inet,
    created_at timestamp(6) without time zone NOT NULL
);

CREATE SEQUENCE public.accounts_id_seq
    START WITH 1
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE public.accounts_id_seq OWNED BY public.accounts.id;

CREATE TABLE public.invoices (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    account_id bigint NOT NULL,
    state public.invoice_state DEFAULT 'open'::public.invoice_state NOT NULL,
    total numeric(12,2) DEFAULT 0.0 NOT NULL,
    rate real,
    due_on date,
    grace interval day to second(0),
    search tsvector GENERATED ALWAYS AS (to_tsvector('simple'::regconfig, (total)::text)) STORED
);

CREATE TABLE public.events (
    id bigint NOT NULL,
    at timestamp with time zone NOT NULL
)
PARTITION BY RANGE (at);

CREATE TABLE public.events_old (
    id bigint NOT NULL,
    at timestamp with time zone NOT NULL
);

ALTER TABLE ONLY public.events ATTACH PARTITION public.events_old FOR VALUES FROM (MINVALUE) TO ('2020-01-01 00:00:00+00');
ALTER TABLE ONLY public.accounts ALTER COLUMN id SET DEFAULT nextval('public.accounts_id_seq'::regclass);

ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT invoices_pkey PRIMARY KEY (id);

CREATE UNIQUE INDEX index_accounts_on_lower_email ON public.accounts USING btree (lower((email)::text));
CREATE INDEX index_invoices_on_account_id_and_due_on ON public.invoices USING btree (account_id, due_on DESC NULLS LAST);

ALTER TABLE ONLY public.invoices
    ADD CONSTRAINT fk_rails_0a1b2c3d4e FOREIGN KEY (account_id) REFERENCES public.accounts(id) NOT VALID;

SET search_path TO "$user", public;
