import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { dirname } from 'node:path'
import { WebSocket } from 'ws'
import { eventually, later, startHub, tempFile } from '../hub/clients'
import { bundle, chromiumPath, FLAGS, servePage } from '../support/browser'
import { ids } from '../support/observe'
import { APP } from './app'

// Playwright keeps its pages visible, and Chromium freezes only hidden ones. So this speaks to Chromium directly.

jest.setTimeout(90_000)

async function startChromium() {
  const own = ['--headless', '--remote-debugging-port=0', `--user-data-dir=${dirname(tempFile())}`]
  const flags = [...FLAGS, ...own, ...(process.getuid?.() === 0 ? ['--no-sandbox'] : [])]
  const child = spawn(chromiumPath(), [...flags, 'about:blank'], { stdio: ['ignore', 'ignore', 'pipe'] })
  const ended = once(child, 'close')
  let log = ''
  child.stderr.on('data', (data) => (log += data))
  const socket = new WebSocket(await eventually(() => /(ws:\S+)\n/.exec(log)[1], 60_000))
  await once(socket, 'open')
  const answers = []
  socket.on('message', (text) => {
    const { id, result } = JSON.parse(String(text))
    answers[id]?.(result)
  })
  const send = (method, params = {}, sessionId = undefined) =>
    new Promise<Record<string, never>>((answer) =>
      socket.send(JSON.stringify({ id: answers.push(answer) - 1, method, params, sessionId })),
    )
  later(() => (void send('Browser.close'), ended))

  return async (url) => {
    const { targetId } = await send('Target.createTarget', { url })
    const { sessionId } = await send('Target.attachToTarget', { targetId, flatten: true })
    const tab = {
      setState: (state) => send('Page.setWebLifecycleState', { state }, sessionId),
      run: async (expression) =>
        (await send('Runtime.evaluate', { expression, awaitPromise: true, returnByValue: true }, sessionId))?.result[
          'value'
        ],
    }
    await eventually(async () => expect(await tab.run('window.linkStatus?.state')).toBe('online'))
    return tab
  }
}

it('takes over from a leader that Chromium has frozen, which catches up when it thaws', async () => {
  const [hub, site] = await Promise.all([startHub(), servePage(bundle(APP))])
  later(site.close)
  const open = await startChromium()
  const [leader, follower] = [await open(`${site.url}#${hub.url}`), await open(`${site.url}#${hub.url}`)]
  await leader.run("document.addEventListener('freeze', () => (window.wasFrozen = true))")
  await leader.setState('frozen')
  await hub.space().save('notes', 'remote', { id: 'remote' })
  await follower.run("link.write(() => notes.save({ id: 'local' }).id)")
  expect(ids(await hub.space().all('notes'))).toEqual(['remote', 'local'])

  await leader.setState('active')
  await leader.run("link.write(() => notes.save({ id: 'thawed' }).id)")
  for (const tab of [leader, follower]) {
    await eventually(async () =>
      expect(await tab.run('[notes.all().map(({ id }) => id).sort(), linkStatus, errors]')).toEqual([
        ['local', 'remote', 'thawed'],
        { state: 'online', pending: 0 },
        [],
      ]),
    )
  }
  expect(await leader.run('window.wasFrozen')).toBe(true)
})
