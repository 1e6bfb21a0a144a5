/*M!999999\- enable the sandbox mode */
/*!40101 SET NAMES utf8mb4 */;
# The shop's tables; it's a comment.
DROP TABLE IF EXISTS `order_items`;
CREATE TABLE `order_items` (
  `id` int(10) unsigned NOT NULL AUTO_INCREMENT,
  `orderId` bigint(20) NOT NULL,
  `note` varchar(40) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL COMMENT 'it\'s; free text',
  PRIMARY KEY (`id`),
  KEY `by_order` (`orderId`),
  CONSTRAINT `item_order` FOREIGN KEY (`orderId`) REFERENCES `orders` (`id`)
) ENGINE=InnoDB AUTO_INCREMENT=3 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

LOCK TABLES `order_items` WRITE;
/*!40000 ALTER TABLE `order_items` DISABLE KEYS */;
INSERT INTO `order_items` VALUES (1,1,'don\'t; CREATE TABLE not_a_table (id int);');
UNLOCK TABLES;

CREATE TABLE `orders` (
  `id` bigint(20) NOT NULL,
  `state` enum('open','won''t ship') NOT NULL DEFAULT 'open',
  `paid` tinyint(1) NOT NULL,
  `total` int,
  `extra` longtext CHECK (json_valid(`extra`)),
  `changed` timestamp NULL DEFAULT current_timestamp() ON UPDATE current_timestamp(),
  `receipt` blob
) ENGINE=InnoDB;

DELIMITER ;;
CREATE TRIGGER `stamp` BEFORE INSERT ON `orders` FOR EACH ROW BEGIN IF 1 THEN SET NEW.paid = 0; END IF; END ;;
DELIMITER ;

ALTER TABLE `orders` ADD PRIMARY KEY (`id`), ADD COLUMN `placed` datetime(3) NOT NULL AFTER `id`;
ALTER TABLE `orders` MODIFY `id` bigint(20) NOT NULL AUTO_INCREMENT, AUTO_INCREMENT=5;
ALTER TABLE `orders` CHANGE `total` `amount` decimal(8,2) NOT NULL;
