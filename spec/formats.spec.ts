import Database from 'better-sqlite3'
import { createStore } from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { memoryStorage, persist } from 'rxjs-entity-store/persistence'
import { eventually, linkTo, Note, socketTo, startHub, tempFile } from './hub/clients'

// What released versions have stored, letter for letter. These literals never change: a new format adds its own.

const RECORD = `{"id":1,"text":"a","owner":"","data":[{"$type":"Date","value":"1970-01-01T00:00:00.005Z"},{"$type":"bigint","value":"7"},{"$type":"Uint8Array","value":"AQI="}],"tags":{"$type":"Atom","value":["x"],"mark":{"ids":["~#i00000abcdef"]}},"rating":{"$type":"Atom","value":3,"mark":{"min":0,"max":5}}}`

function expectWhole(store, text = 'a') {
  expect(store.repo(Note).all()).toEqual([
    { id: 1, text, owner: '', data: [new Date(5), 7n, new Uint8Array([1, 2])], tags: ['x'], rating: 3 },
  ])
  expect(handle(store, Note, 1).rating.max).toBe(5)
}

async function storageOf(entries) {
  const storage = memoryStorage()
  await storage.write(new Map(Object.entries(entries)), ['none', undefined])
  return storage
}

describe('format 1 opens whole', () => {
  it('as a state', () => {
    const store = createStore()
    store.hydrate(JSON.parse(`{"entities":{"notes":{"1":${RECORD}}}}`))
    expectWhole(store)
  })

  it('in the storage of persist', async () => {
    const store = createStore()
    const storage = await storageOf({
      'local/head': '{"format":1,"version":1,"id":"h"}',
      'local/r["notes","1"]': `["notes","1",0,${RECORD},null]`,
    })
    await persist(store, storage, { models: [Note] }).ready
    expectWhole(store)
  })

  it("in a link's storage and a hub's file", async () => {
    const db = tempFile()
    const file = new Database(db)
    file.exec(`
      create table hub_migrations (name varchar(255) not null primary key, timestamp varchar(255) not null);
      create table hub_spaces (name text not null primary key, version bigint not null, epoch text not null, serial bigint not null);
      create table hub_records (space text not null, entity text not null, id text not null, serial bigint not null, json text not null, primary key (space, entity, id));
      create table hub_log (space text not null, version bigint not null, parent text not null, undo text not null, primary key (space, version));
      create table hub_clients (space text not null, id text not null, owner text not null, last_mutation bigint not null, rejected text not null, primary key (space, id));
      create index hub_records_order on hub_records (space, entity, serial);
      insert into hub_migrations values ('0001-tables', '2026-01-01T00:00:00.000Z');
      insert into hub_spaces values ('default', 1, 'e', 1);
      insert into hub_records values ('default', 'notes', '"1"', 1, '${RECORD}');
      insert into hub_log values ('default', 1, '', '[{"op":"remove","path":["notes","1"]}]');
      insert into hub_clients values ('default', 'c', '"anonymous"', 1, '[]');`)
    file.close()
    const storage = await storageOf({
      'sync%20default/head': '{"format":1,"id":"h"}',
      'sync%20default/state':
        '{"clientId":"c","lastId":2,"flights":[[2,["0hl0000000aauthor"]]],"revision":3,"ready":true}',
      'sync%20default/w/0hl0000000aauthor': '[{"op":"replace","path":["notes","1","text"],"value":"pending"}]',
      'sync%20default/r["notes","1"]': `["notes","1",0,${RECORD},1]`,
    })
    const { url } = await startHub({ db })
    const restored = linkTo(socketTo(url), { storage })
    await restored.link.restored
    expectWhole(restored.store, 'pending')
    await restored.link.flush()
    const fresh = linkTo(socketTo(url))
    await fresh.link.ready
    expectWhole(fresh.store, 'pending')
  })
})

it("opens a hub's file of the second migration, with its version and its settled clients", async () => {
  const db = tempFile()
  const file = new Database(db)
  file.exec(`
    create table hub_migrations (name varchar(255) not null primary key, timestamp varchar(255) not null);
    create table hub_app (version bigint not null primary key, migrated bigint not null);
    create table hub_spaces (name text not null primary key, version bigint not null, epoch text not null, serial bigint not null, log_bytes bigint default 0 not null);
    create table hub_records (space text not null, entity text not null, id text not null, serial bigint not null, json text not null, app_version bigint default 1 not null, primary key (space, entity, id));
    create table hub_log (space text not null, version bigint not null, parent text not null, undo text not null, primary key (space, version));
    create table hub_clients (space text not null, id text not null, owner text not null, last_mutation bigint not null, rejected text not null, settled bigint default 0 not null, seen_at bigint default 5 not null, primary key (space, id));
    create index hub_records_order on hub_records (space, entity, serial);
    insert into hub_migrations values ('0001-tables', '2026-01-01T00:00:00.000Z'), ('0002-versions-and-pruning', '2026-01-01T00:00:00.000Z');
    insert into hub_app values (2, 2);
    insert into hub_spaces values ('default', 1, 'e', 1, 0);
    insert into hub_records values ('default', 'notes', '"1"', 1, '${RECORD}', 2);
    insert into hub_clients values ('default', 'settled', '"anonymous"', 1, '[]', 1, 5), ('default', 'open', '"anonymous"', 1, '[]', 0, 5);`)
  const migrate = jest.fn()
  const hub = await startHub({ db, version: 3, minVersion: 1, migrate })
  await eventually(() => expect(file.prepare('select id from hub_clients').pluck().all()).toEqual(['open']))
  file.close()
  const fresh = linkTo(socketTo(hub.url))
  await fresh.link.ready
  expectWhole(fresh.store)
  expect(migrate.mock.calls).toEqual([[expect.anything(), 2, 'default']])
})
