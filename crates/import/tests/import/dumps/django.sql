--
-- Create model Shelf
--
CREATE TABLE `library_shelf` (`id` bigint AUTO_INCREMENT NOT NULL PRIMARY KEY, `token` char(32) NOT NULL UNIQUE, `open` bool NOT NULL, `size` smallint UNSIGNED NOT NULL CHECK (`size` >= 0));
CREATE TABLE `library_book` (`id` bigint AUTO_INCREMENT NOT NULL PRIMARY KEY, `name` varchar(200) NOT NULL, `price` numeric(6, 2) NULL, `weight` double precision NOT NULL, `added` datetime(6) NOT NULL, `extra` json NOT NULL, `shelf_id` bigint NOT NULL);
CREATE TABLE `library_cover` (`book_id` bigint NOT NULL PRIMARY KEY, `printed` date NOT NULL, `ratio` float NULL, `scan` binary(16) NULL, `kind` enum('soft','hard') NOT NULL);
ALTER TABLE `library_book` ADD CONSTRAINT `library_book_shelf_id_5d1f_fk_library_shelf_id` FOREIGN KEY (`shelf_id`) REFERENCES `library_shelf` (`id`);
ALTER TABLE `library_cover` ADD CONSTRAINT `library_cover_book_id_77aa_fk_library_book_id` FOREIGN KEY (`book_id`) REFERENCES `library_book` (`id`);
--
-- Add field lent to book
--
ALTER TABLE `library_book` ADD COLUMN `lent` bool DEFAULT b'0' NOT NULL;
ALTER TABLE `library_book` ALTER COLUMN `lent` DROP DEFAULT;
--
-- Rename field name on book to title
--
ALTER TABLE `library_book` RENAME COLUMN `name` TO `title`;
--
-- Rename model Shelf to Rack
--
RENAME TABLE `library_shelf` TO `library_rack`;
ALTER TABLE `library_book` DROP FOREIGN KEY `library_book_shelf_id_5d1f_fk_library_shelf_id`;
ALTER TABLE `library_book` CHANGE `shelf_id` `rack_id` bigint NOT NULL;
ALTER TABLE `library_book` MODIFY `rack_id` bigint NULL;
ALTER TABLE `library_book` ADD CONSTRAINT `library_book_rack_id_9c0e_fk_library_rack_id` FOREIGN KEY (`rack_id`) REFERENCES `library_rack` (`id`);
CREATE INDEX `library_book_title_3b7a` ON `library_book` (`title`(20));
