import { once } from 'node:events'
import Database from 'better-sqlite3'
import { WebSocket } from 'ws'
import { eventually, later, startHub, tempFile } from './clients'
import { spawnHub } from './hub-process'
import { add, cursorOf, patchesOf, raw } from './raw-client'

// Each of these ends a hub that holds whatever its clients ask for.

jest.setTimeout(600_000)

const smallHub = (db) => spawnHub(['--db', db, '--port', 0], 'export NODE_OPTIONS=--max-old-space-size=512')

/** A file whose default space has so many notes, each with a text of some length. */
async function fileWith(count, length) {
  const db = tempFile()
  await (await startHub({ db })).close()
  const file = new Database(db)
  file.exec(`
    insert into hub_spaces (name, version, epoch, serial) values ('default', 1, 'e', ${count});
    with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${count})
    insert into hub_records (space, entity, id, serial, json)
    select 'default', 'notes', '"' || n || '"', n, json_object('id', n, 'text', hex(zeroblob(${length / 2}))) from numbers`)
  file.close()
  return db
}

/** Loads the notes without keeping them, and gives the server id of the last. */
async function firstLoad(url, clientId) {
  const socket = new WebSocket(url)
  later(() => socket.terminate())
  await once(socket, 'open')
  socket.send(JSON.stringify({ n: 1, type: 'hello', version: 1, clientId, space: 'default', entities: ['notes'] }))
  return new Promise((resolve, reject) => {
    let last
    socket.on('close', () => reject(new Error('The hub has closed the connection.')))
    socket.on('message', (data: Buffer) => {
      const end = String(data.subarray(-100))
      last = /"serverId":(\d+)\}\]/.exec(end)?.[1] ?? last
      if (end.includes('"cursor"')) resolve(Number(last))
    })
  })
}

async function expectToServe({ url }) {
  expect(await (await raw(url, { space: 'other' })).push(1, add(1))).toEqual({ upTo: 1 })
}

describe('a hub with a heap of 512 MB survives', () => {
  it('a client that returns after a text of 200 kB was saved 1,500 times', async () => {
    const db = tempFile()
    const writer = await startHub({ db, logBytes: 2 ** 30 })
    const away = await raw(writer.url)
    away.socket.terminate()
    for (let at = 1; at <= 1500; at++) await writer.space().save('notes', 1, { text: `${at}`.padEnd(200_000) })
    const hub = await smallHub(db)
    const back = await raw(hub.url, { cursor: cursorOf(away) })
    expect(patchesOf(back).map(({ value }) => value.text.trim())).toEqual(['1500'])
    await expectToServe(hub)
  })

  it('first loads of 400 records of 1 MiB', async () => {
    const hub = await smallHub(await fileWith(400, 2 ** 20))
    expect(await Promise.all(['a', 'b', 'c'].map((name) => firstLoad(hub.url, name)))).toEqual([400, 400, 400])
    await expectToServe(hub)
  })

  it('twelve unfinished batches of 62 MiB', async () => {
    const hub = await smallHub(tempFile())
    const text = 'x'.repeat(2 ** 18)
    for (let at = 0; at < 12; at++) {
      const { say, heard, socket } = await raw(hub.url, { clientId: `client ${at}` })
      socket.on('error', () => undefined)
      for (let part = 0; part < 248; part++) say({ type: 'part', text, last: false })
      await eventually(() => expect(heard.length > 250 || socket.readyState === socket.CLOSED).toBe(true), 120_000)
    }
    expect(hub.logs).toContain('short of memory')
    await expectToServe(hub)
  })

  it('20 first loads of a million records', async () => {
    const hub = await smallHub(await fileWith(1_000_000, 100))
    const loads = Promise.all(Array.from({ length: 20 }, (_, at) => firstLoad(hub.url, `client ${at}`)))
    await expectToServe(hub)
    expect(await loads).toEqual(Array(20).fill(1_000_000))
  })
})
