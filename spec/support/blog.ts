import { Model } from 'rxjs-entity-store'

// A small blog with every kind of relation.

export class Country extends Model {
  static entity = 'countries'
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      users: this.hasMany(User, 'countryId'),
      posts: this.hasManyThrough(Post, User, 'countryId', 'userId'),
    }
  }
}

export class User extends Model {
  static entity = 'users'
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      age: this.number(null),
      countryId: this.attr(null),
      bossId: this.attr(null),
      favouriteIds: this.attr([]),
      settings: this.attr(null),
      country: this.belongsTo(Country, 'countryId'),
      boss: this.belongsTo(User, 'bossId'),
      reports: this.hasMany(User, 'bossId'),
      profile: this.hasOne(Profile, 'userId'),
      posts: this.hasMany(Post, 'userId'),
      favourites: this.hasManyBy(Post, 'favouriteIds'),
      roles: this.belongsToMany(Role, RoleUser, 'userId', 'roleId'),
      avatar: this.morphOne(Image, 'ownerId', 'ownerType'),
      tags: this.morphToMany(Tag, Tagging, 'tagId', 'itemId', 'itemType'),
    }
  }
}

export class Profile extends Model {
  static entity = 'profiles'
  static fields() {
    return { id: this.attr(null), userId: this.attr(null), bio: this.string(''), user: this.belongsTo(User, 'userId') }
  }
}

export class Post extends Model {
  static entity = 'posts'
  static fields() {
    return {
      id: this.attr(null),
      userId: this.attr(null),
      title: this.string(''),
      score: this.number(0).nullable(),
      user: this.belongsTo(User, 'userId'),
      images: this.morphMany(Image, 'ownerId', 'ownerType'),
      tags: this.morphToMany(Tag, Tagging, 'tagId', 'itemId', 'itemType'),
    }
  }
}

export class Role extends Model {
  static entity = 'roles'
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      users: this.belongsToMany(User, RoleUser, 'roleId', 'userId').as('grant'),
    }
  }
}

export class RoleUser extends Model {
  static entity = 'roleUser'
  static primaryKey = ['userId', 'roleId']
  static fields() {
    return { userId: this.attr(null), roleId: this.attr(null), level: this.number(0) }
  }
}

export class Image extends Model {
  static entity = 'images'
  static fields() {
    return {
      id: this.attr(null),
      url: this.string(''),
      ownerId: this.attr(null),
      ownerType: this.attr(null),
      owner: this.morphTo([User, Post], 'ownerId', 'ownerType'),
    }
  }
}

export class Tag extends Model {
  static entity = 'tags'
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      posts: this.morphedByMany(Post, Tagging, 'tagId', 'itemId', 'itemType'),
    }
  }
}

export class Tagging extends Model {
  static entity = 'taggings'
  static fields() {
    return {
      id: this.uid(),
      tagId: this.attr(null),
      itemId: this.attr(null),
      itemType: this.attr(null),
      weight: this.number(0),
    }
  }
}

export const blogModels = [Country, User, Profile, Post, Role, RoleUser, Image, Tag, Tagging]
