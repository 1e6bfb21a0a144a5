CREATE SCHEMA "billing";
--> statement-breakpoint
DO $$ BEGIN
 CREATE TYPE "billing"."tier" AS ENUM('free', 'pro');
EXCEPTION
 WHEN duplicate_object THEN null;
END $$;
--> statement-breakpoint
CREATE TABLE IF NOT EXISTS "billing"."plans" (
	"org_id" integer NOT NULL,
	"code" varchar(8) NOT NULL,
	"tier" "billing"."tier" DEFAULT 'free' NOT NULL,
	"past_tiers" "billing"."tier"[],
	CONSTRAINT "plans_code_org_id_pk" PRIMARY KEY("code","org_id")
);
--> statement-breakpoint
CREATE TABLE IF NOT EXISTS "seats" (
	"id" integer PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "seats_id_seq" INCREMENT BY 1 MINVALUE 1 START WITH 1 CACHE 1),
	"org_id" integer NOT NULL,
	"code" varchar(8),
	"grid" integer[][],
	"since" timestamp (3) with time zone DEFAULT now() NOT NULL,
	"seen" timestamp DEFAULT (now() at time zone 'utc')
);
--> statement-breakpoint
DO $$ BEGIN
 ALTER TABLE "seats" ADD CONSTRAINT "seats_plan_fk" FOREIGN KEY ("code","org_id") REFERENCES "billing"."plans"("code","org_id") ON DELETE set null ON UPDATE no action;
EXCEPTION
 WHEN duplicate_object THEN null;
END $$;
--> statement-breakpoint
CREATE INDEX IF NOT EXISTS "seats_plan" ON "seats" USING btree ("org_id" int4_ops,"code");--> statement-breakpoint
ALTER TYPE "billing"."tier" ADD VALUE 'team' BEFORE 'pro';--> statement-breakpoint
ALTER TABLE "seats" RENAME COLUMN "code" TO "plan_code";--> statement-breakpoint
ALTER TABLE "billing"."plans" RENAME COLUMN "code" TO "slug";--> statement-breakpoint
ALTER TABLE "seats" ALTER COLUMN "id" SET DATA TYPE bigint;
