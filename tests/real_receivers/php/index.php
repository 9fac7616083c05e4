<?php
// A clinic's PlusMedical receiver on SQLite or MySQL.
// `php index.php` creates the tables, and `php -S 127.0.0.1:$PORT index.php` serves.
// CLINIC_STYLE is one-transaction or id-before-work.

// Each type's stage, which orders the events of one second, and its work. Others are ignored.
const TYPES = [
    'appointment.created' => [0, ['save', 'notify', 'tally']],
    'appointment.updated' => [1, ['save']],
    'appointment.cancelled' => [2, ['save', 'notify']],
    'patient.created' => [0, ['save', 'tally']],
    'patient.updated' => [1, ['save']],
    'invoice.issued' => [0, ['save', 'notify']],
    'invoice.paid' => [1, ['save', 'notify', 'tally']],
    'invoice.stornoed' => [2, ['save', 'notify']],
    'lab_order.validated' => [0, ['notify']],
];

function connect(): PDO
{
    $url = getenv('DATABASE_URL');
    if (str_starts_with($url, 'sqlite:///')) {
        $db = new PDO('sqlite:' . substr($url, strlen('sqlite:///')));
        $db->exec('PRAGMA synchronous = OFF');
        return $db;
    }
    $at = parse_url($url) + ['port' => 3306, 'user' => '', 'pass' => ''];
    $name = substr($at['path'], 1);
    return new PDO(
        "mysql:host={$at['host']};port={$at['port']};dbname=$name;charset=utf8mb4",
        rawurldecode($at['user']),
        rawurldecode($at['pass']),
    );
}

function migrate(PDO $db): void
{
    [$serial, $options] = $db->getAttribute(PDO::ATTR_DRIVER_NAME) === 'mysql'
        ? ['BIGINT PRIMARY KEY AUTO_INCREMENT', 'CHARACTER SET utf8mb4']
        : ['INTEGER PRIMARY KEY AUTOINCREMENT', ''];
    $key = 'VARCHAR(190) PRIMARY KEY';
    foreach ([
        "processed_events (id $key, received_at BIGINT)",
        "records (id $key, status TEXT, email TEXT, stage INT, event_time BIGINT, updated_at TEXT)",
        "notices (id $serial, patient_id TEXT, message TEXT, created_at TEXT)",
        "counters (name $key, total INT)",
    ] as $table) {
        $db->exec("CREATE TABLE IF NOT EXISTS $table $options");
    }
}

function run(PDO $db, string $sql, ...$values): int
{
    $statement = $db->prepare($sql);
    $statement->execute($values);
    return $statement->rowCount();
}

// False if the key, which is the first column, is there already.
function insert_new(PDO $db, string $table, array $row): bool
{
    $key = array_key_first($row);
    $columns = implode(', ', array_keys($row));
    $marks = implode(', ', array_fill(0, count($row), '?'));
    $otherwise = $db->getAttribute(PDO::ATTR_DRIVER_NAME) === 'mysql'
        ? "ON DUPLICATE KEY UPDATE $key = $key"
        : 'ON CONFLICT DO NOTHING';
    $sql = "INSERT INTO $table ($columns) VALUES ($marks) $otherwise";
    return run($db, $sql, ...array_values($row)) === 1;
}

function save(PDO $db, array $event): void
{
    $data = $event['data'];
    [$stage, $time] = [TYPES[$event['type']][0], strtotime($event['created_at'])];
    $row = [
        'status' => $data['status'] ?? null,
        'email' => $data['email'] ?? null,
        'stage' => $stage,
        'event_time' => $time,
        'updated_at' => gmdate('c'),
    ];
    if (!insert_new($db, 'records', ['id' => $data['id']] + $row)) {
        $sql = 'UPDATE records SET status = ?, email = ?, stage = ?, event_time = ?, updated_at = ?
            WHERE id = ? AND (event_time < ? OR (event_time = ? AND stage <= ?))';
        run($db, $sql, ...array_values($row), ...[$data['id'], $time, $time, $stage]);
    }
}

function notify(PDO $db, array $event): void
{
    $message = 'Your ' . str_replace('.', ' was ', $event['type']);
    $sql = 'INSERT INTO notices (patient_id, message, created_at) VALUES (?, ?, ?)';
    run($db, $sql, $event['data']['patient']['id'] ?? null, $message, gmdate('c'));
}

function tally(PDO $db, array $event): void
{
    if (!insert_new($db, 'counters', ['name' => $event['type'], 'total' => 1])) {
        run($db, 'UPDATE counters SET total = total + 1 WHERE name = ?', $event['type']);
    }
}

function handle(PDO $db, array $event): void
{
    $db->beginTransaction();
    if (insert_new($db, 'processed_events', ['id' => $event['id'], 'received_at' => time()])) {
        if (getenv('CLINIC_STYLE') === 'id-before-work') {
            $db->commit();
            $db->beginTransaction();
        }
        foreach (TYPES[$event['type']][1] as $step) {
            $step($db, $event);
        }
    }
    $db->commit();
}

function genuine(string $header, string $body): bool
{
    $secret = getenv('PLUSMEDICAL_WEBHOOK_SECRET')
        ?: throw new RuntimeException('PLUSMEDICAL_WEBHOOK_SECRET is not set');
    return preg_match('/^t=(\d{1,12}),v1=([0-9a-f]{64})$/D', $header, $parts)
        && abs(time() - $parts[1]) <= 300
        && hash_equals(hash_hmac('sha256', "$parts[1].$body", $secret), $parts[2]);
}

function respond(): int
{
    if (parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH) !== '/hook') {
        return 404;
    }
    if ($_SERVER['REQUEST_METHOD'] !== 'POST') {
        return 405;
    }
    $body = file_get_contents('php://input');
    if (!genuine($_SERVER['HTTP_X_PLUSMEDICAL_SIGNATURE'] ?? '', $body)) {
        return 401;
    }
    $event = json_decode($body, true);
    if (!is_string($event['id'] ?? null) || !is_string($event['type'] ?? null)) {
        return 400;
    }
    if (isset(TYPES[$event['type']])) {
        if (!isset($event['data']['id'], $event['created_at'])) {
            return 400;
        }
        handle(connect(), $event);
    }
    return 200;
}

if (PHP_SAPI === 'cli') {
    migrate(connect());
    exit;
}
ini_set('display_errors', '0');
ini_set('log_errors', '1');
http_response_code(respond());
