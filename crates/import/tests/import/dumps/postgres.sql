--
-- PostgreSQL database dump
--

\restrict abc123

SET client_encoding = 'UTF8';
SELECT pg_catalog.set_config('search_path', '', false);
CREATE SCHEMA audit;
CREATE EXTENSION IF NOT EXISTS citext WITH SCHEMA public;

CREATE TYPE public.post_status AS ENUM (
    'draft',
    'in review'
);
ALTER TYPE public.post_status OWNER TO app;
ALTER TYPE public.post_status ADD VALUE 'published';
CREATE DOMAIN public.email AS character varying(255);

CREATE FUNCTION public.touch() RETURNS trigger
    LANGUAGE plpgsql
    AS $body$ BEGIN NEW.edited_at = now(); RETURN NEW; END; /* it's; fine */ $body$;

CREATE TABLE public.users (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    email public.email NOT NULL,
    "displayName" public.citext,
    manager_id uuid,
    last_address inet
);

CREATE TABLE public.blog_posts (
    id bigint NOT NULL,
    author_id uuid NOT NULL,
    editor_id uuid,
    status public.post_status DEFAULT 'draft'::public.post_status NOT NULL,
    tags text[] DEFAULT '{}'::text[] NOT NULL,
    price numeric(10,2),
    views numeric(12,0),
    summary character varying(80) DEFAULT NULL::character varying,
    meta jsonb,
    edited_at timestamp(6) with time zone,
    CONSTRAINT positive CHECK (((price OPERATOR(pg_catalog.>) (0)::numeric) OR (price IS NULL)))
);
ALTER TABLE public.blog_posts OWNER TO app;
ALTER TABLE public.blog_posts ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.blog_posts_id_seq
    START WITH 1
    NO MINVALUE
    CACHE 1
);

CREATE TABLE public.likes (
    post_id bigint NOT NULL,
    user_id uuid NOT NULL
);

CREATE TABLE audit.users (
    id integer NOT NULL
);
CREATE SEQUENCE audit.users_id_seq AS integer START WITH 1;
ALTER TABLE audit.users_id_seq OWNER TO app;
ALTER TABLE ONLY audit.users ALTER COLUMN id SET DEFAULT nextval('audit.users_id_seq'::regclass);

CREATE VIEW public.drafts AS SELECT id FROM public.blog_posts;

COPY public.users (id, email) FROM stdin;
1	it's; CREATE TABLE not_a_table (id int);
\.

ALTER TABLE ONLY public.users ADD CONSTRAINT users_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.blog_posts ADD CONSTRAINT blog_posts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.likes ADD CONSTRAINT likes_pkey PRIMARY KEY (post_id, user_id);
CREATE INDEX posts_by_author ON public.blog_posts USING btree (author_id);
CREATE TRIGGER touch BEFORE UPDATE ON public.blog_posts FOR EACH ROW EXECUTE FUNCTION public.touch();
ALTER TABLE ONLY public.users ADD CONSTRAINT manager FOREIGN KEY (manager_id) REFERENCES public.users(id);
ALTER TABLE ONLY public.blog_posts ADD CONSTRAINT author FOREIGN KEY (author_id) REFERENCES public.users(id);
ALTER TABLE ONLY public.blog_posts ADD CONSTRAINT editor FOREIGN KEY (editor_id) REFERENCES public.users(id);
ALTER TABLE ONLY public.likes
    ADD CONSTRAINT post FOREIGN KEY (post_id) REFERENCES public.blog_posts(id) ON DELETE CASCADE;
ALTER TABLE public.blog_posts ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON public.blog_posts USING (true);
GRANT SELECT ON TABLE public.users TO reader;

\unrestrict abc123
